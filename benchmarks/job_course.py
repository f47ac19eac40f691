"""One file's job on a real service, as its user sees it: the wait, the preview, the time left."""

import math
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from tests.service import Service

_POLL_SECONDS = 0.2
_JUDGED = (0.2, 0.9)
"""The part of a job in which the estimate is judged. After it, one poll is much of what is left."""

HEADER = [
    "File",
    "Seconds",
    "First preview, s",
    "First estimate, s",
    "Estimate over time left, from a fifth on",
    "Polls within a factor of two",
]


@dataclass
class Course:
    """Times are in seconds from the first byte of the upload.

    Attributes:
        seconds: Until the last byte of the result.
        ended: Until the job was seen to have ended.
        estimates: At each poll, its time and the job's `seconds_left`.
    """

    seconds: float = 0.0
    ended: float = 0.0
    first_preview: float = math.nan
    estimates: list[tuple[float, float | None]] = field(default_factory=list)

    def row(self) -> list[Any]:
        """A poll without an estimate counts as one that is not within a factor of two."""
        first, last = (share * self.ended for share in _JUDGED)
        judged = [(at, left) for at, left in self.estimates if first <= at <= last]
        ratios = [left / (self.ended - at) for at, left in judged if left is not None]
        return [
            self.seconds,
            self.first_preview,
            next((at for at, left in self.estimates if left is not None), math.nan),
            f"{min(ratios):.2f} to {max(ratios):.2f}" if ratios else "none",
            f"{sum(0.5 <= ratio <= 2 for ratio in ratios)} of {len(judged)}",
        ]


def follow(service: Service, image: Path, description: dict[str, Any]) -> Course:
    course, began = Course(), time.perf_counter()
    job = service.submit(image, make_psf=description)
    unrestored = service.get(job, "preview", size=64).content
    while (job := service.job(job, wait=_POLL_SECONDS))["status"] in ("queued", "running"):
        now = time.perf_counter() - began
        course.estimates.append((now, job["progress"]["seconds_left"]))
        is_awaited = math.isnan(course.first_preview)
        if is_awaited and service.get(job, "preview", size=64).content != unrestored:
            course.first_preview = now
    course.ended = time.perf_counter() - began
    service.get(job, "result")
    course.seconds = time.perf_counter() - began
    return course
