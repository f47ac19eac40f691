"""Answers that are files."""

import re
from typing import Any
from urllib.parse import quote

from fastapi.responses import FileResponse

from jobs.results import Export


def attachment(filename: str) -> str:
    """The Content-Disposition for any name, with a plain one for clients that read no other."""
    plain = re.sub(r"[^A-Za-z0-9 ._+()-]", "_", filename)
    return f"attachment; filename=\"{plain}\"; filename*=UTF-8''{quote(filename, safe='')}"


def binary(*media_types: str) -> dict[int | str, dict[str, Any]]:
    """The `responses` of a route that answers with a file of one of these types."""
    content = {kind: {"schema": {"type": "string", "format": "binary"}} for kind in media_types}
    return {200: {"description": "The file.", "content": content}}


def send(export: Export) -> FileResponse:
    """An array's file. For integers, the headers say how: value = scale * stored + offset."""
    headers, report = {"Content-Disposition": attachment(export.filename)}, export.report
    if report.dtype != "float32":
        levels = {"Scale": report.scale, "Offset": report.offset, "Clipped": report.clipped}
        headers |= {f"Restora-{name}": str(value) for name, value in levels.items()}
    response = FileResponse(export.path, headers=headers, media_type=export.media_type)
    response.chunk_size = 2**20
    return response
