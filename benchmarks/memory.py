"""The peak memory of `restora run` beside its estimate, and a tiled result beside the whole."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from benchmarks import timing
from tests.service import RESTORA
from tests.solvers.scenes import blur_periodic, gaussian, shapes

# A child starts with its parent's peak, so a small process stands between.
_MEASURING = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, stdout=2);"
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)
_RSS_UNIT = 1 if sys.platform == "darwin" else 1024
WHOLE = "100GB"

Case = tuple[tuple[int, ...], str, int | None]
"""A shape, a budget, and the iterations to run, on which the peak does not depend.

None runs with no settings to the solver's own stop. Tiles must be compared so: what their edges
cause spreads as they iterate, and each stops by itself.
"""
FULL: list[Case] = [
    ((2048, 2048), WHOLE, 3),
    ((64, 512, 512), WHOLE, 3),
    ((5000, 5000), WHOLE, None),
    ((5000, 5000), "500MB", None),
    ((128, 1024, 1024), "2GB", 2),
]
QUICK: list[Case] = [((700, 700), WHOLE, None), ((700, 700), "25MB", None)]


def write_problem(folder: Path, shape: tuple[int, ...]) -> None:
    """A blurred block, repeated, with noise."""
    block, widths = ((250, 250), (15, 15)) if len(shape) == 2 else ((16, 64, 64), (7, 9, 9))
    psf, random = gaussian(widths, 1.8), np.random.default_rng(0)
    blurred = blur_periodic(shapes(block), psf).astype(np.float32)
    image = np.pad(blurred, [(0, max(n - k, 0)) for n, k in zip(shape, block, strict=True)], "wrap")
    for row in image:
        row += 0.01 * random.standard_normal(row.shape, np.float32)
    tifffile.imwrite(
        folder / "image.tif", image[tuple(map(slice, shape))], photometric="minisblack"
    )
    np.save(folder / "psf.npy", psf)


def run(folder: Path, case: Case) -> tuple[float, dict[str, Any]]:
    """The process's peak in MB, and its report."""
    shape, budget, iterations = case
    write_problem(folder, shape)
    command = [*RESTORA, "run", "image.tif", "--psf", "psf.npy", "-o", f"{budget}.npy"]
    command += ["--memory", budget, "--save-report", "r.json"]
    if iterations:
        command += ["--weight", "0.003", "--noise", "gaussian", "--max-iterations", str(iterations)]
    done = subprocess.run(
        [sys.executable, "-c", _MEASURING, *command], cwd=folder, capture_output=True
    )
    if done.returncode:
        sys.exit(done.stderr.decode())
    return int(done.stdout) * _RSS_UNIT / 1e6, json.loads((folder / "r.json").read_text())


def rows(folder: Path, cases: list[Case]) -> Iterator[list[Any]]:
    idle, _ = run(folder, ((32, 32), WHOLE, 2))
    yield ["32x32", "none", 1, 2, 0, round(idle), "", ""]
    for case in cases:
        shape, budget, _ = case
        peak, report = run(folder, case)
        estimate, tiles = report["memory"]["estimate"] / 1e6, report["memory"]["tiles"]
        own = ["x".join(map(str, shape)), "none" if budget == WHOLE else budget, tiles]
        yield [
            *own,
            report["iterations"],
            round(estimate),
            round(peak),
            f"{estimate / (peak - idle):.2f}",
            seam(folder, budget),
        ]


def seam(folder: Path, budget: str) -> str:
    """The RMS difference in the worst row or column, as a share of the untiled result's range."""
    whole, tiled = (np.load(folder / f"{name}.npy", mmap_mode="r") for name in (WHOLE, budget))
    if budget == WHOLE or whole.shape != tiled.shape:
        return ""
    squares = (whole - tiled) ** 2
    return f"{np.sqrt(max(squares.mean(axis).max() for axis in (0, 1))) / np.ptp(whole):.3%}"


def main() -> None:
    arguments = timing.parser(__doc__).parse_args()
    print(f"Float32 images; MB. {timing.machine()}.")
    header = ["Image", "--memory", "Tiles", "Iterations", "Estimate", "Process's peak"]
    header += ["Estimate over the peak above 32x32's", "Worst row or column, tiled against whole"]
    with tempfile.TemporaryDirectory() as folder:
        timing.table(header, rows(Path(folder), QUICK if arguments.quick else FULL))


if __name__ == "__main__":
    main()
