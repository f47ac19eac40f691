"""The table of readable formats. A reader is a module with ``read(source) -> Found``."""

import importlib
import re
from dataclasses import dataclass

from formats.colour import as_grey_if_equal
from formats.compressed import unpack
from formats.source import Found, Source


@dataclass(frozen=True)
class Reader:
    """A format: its module in this package, its title, and a pattern for its first bytes."""

    name: str
    title: str
    signature: bytes


READERS = (
    Reader("tiff", "TIFF", rb"II[*+]\0|MM\0[*+]"),
    Reader("fits", "FITS", rb"SIMPLE *="),
    Reader("png", "PNG", rb"\x89PNG"),
    Reader("npy", "NPY", rb"\x93NUMPY"),
)


def find_image(source: Source) -> tuple[Found, str]:
    """Hand a file to the reader that its first bytes call for."""
    unpack(source)
    head = source.stream.read(4096)
    source.stream.seek(0)
    if not head:
        raise source.error("is empty (0 bytes). Copy or save it again.")
    reader = next((row for row in READERS if re.match(row.signature, head, re.DOTALL)), None)
    if reader is None:
        titles = ", ".join(row.title for row in READERS)
        raise source.error(f"is not in a format that can be read. Save it as one of: {titles}.")
    found = importlib.import_module(f"{__name__}.{reader.name}").read(source)
    if source.role != "image":
        found = as_grey_if_equal(source, found)
    return found, reader.name
