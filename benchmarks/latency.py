"""From the first byte of an upload to the last byte of its result, on a warm service."""

import io
import statistics
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from benchmarks import scenes, timing
from tests.service import Service
from tests.solvers.scenes import blur_periodic, noisy

CASES = {
    "30 iterations of TV": {"weight": 1e-4, "max_iterations": 30, "tolerance": 0},
    "No settings": {},
}


def rows(service: Service, image: Path | None, repeats: int) -> Iterator[list[Any]]:
    psf, file = scenes.boxcar(9), io.BytesIO()
    observed = noisy(blur_periodic(scenes.scene(image, 256), psf), 0.002)
    tifffile.imwrite(file, observed.astype(np.float32))
    for name, params in CASES.items():
        runs = [_run(service, file.getvalue(), psf, params) for _ in range(repeats + 1)][1:]
        stages = [statistics.median(stage) for stage in zip(*runs, strict=True)]
        yield [name, *stages, statistics.median(map(sum, runs)), max(map(sum, runs))]


def _run(service: Service, file: bytes, psf: Any, params: dict[str, Any]) -> list[float]:
    moments = [time.perf_counter()]
    job = service.submit(("image.tif", file), psf, **params)
    moments.append(time.perf_counter())
    service.wait(job)
    moments.append(time.perf_counter())
    service.get(job, "result")
    return list(np.diff([*moments, time.perf_counter()]))


def main() -> None:
    parser = timing.parser(__doc__)
    parser.add_argument("--image", type=Path, help="the sharp image; by default, made-up shapes")
    arguments = parser.parse_args()
    repeats = 2 if arguments.quick else 20
    print(f"A 256x256 TIFF; seconds, the median of {repeats} jobs. {timing.machine()}.")
    with tempfile.TemporaryDirectory() as folder, Service(folder, threads="") as service:
        header = ["Job", "Submit", "Queue and solve", "Download", "In all", "Slowest"]
        timing.table(header, rows(service, arguments.image, repeats))


if __name__ == "__main__":
    main()
