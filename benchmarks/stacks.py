"""Widefield stacks: quality against time, beside deconwolf if `dw` is on the PATH.

Without it, the time to beat is what its default run costs: 190 pairs of FFTs of 96x192x192.
With --job, it times files through a real service instead, and judges the progress that they show.
"""

import json
import resource
import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from scipy import fft, signal

from benchmarks import job_course, timing
from benchmarks.problems.scenes import SCENES
from solvers import Progress, parts, psf, restore
from solvers.backend.arrays import HostArray, Shape
from solvers.backend.threads import set_threads
from tests.service import Service

THREADS = 2
OPTICS = {"kind": "widefield", "wavelength": 520, "pixel_size": 0.1, "z_step": 0.25}
MARGINS, PHOTONS, GAIN, OFFSET = (4, 24, 24), 500, 2.0, 100.0
ITERATIONS = (10, 25, 50, 100)
DECONWOLF_DEFAULT, DECONWOLF_PAIRS = 50, 190


@dataclass(frozen=True)
class Stack:
    image: HostArray
    psf: HostArray
    truth: HostArray

    def score(self, image: HostArray) -> float:
        """The SNR in dB, which gives no credit for the camera's offset."""
        return float(
            10 * np.log10(np.sum((self.truth - OFFSET) ** 2) / np.sum((image - self.truth) ** 2))
        )


def simulate(scene: str, shape: Shape) -> Stack:
    """A crop of a larger scene, through a lens that is a little worse than its given PSF."""
    draw, sizes = np.random.default_rng(1), {"planes": 2 * shape[0] - 1, "size": 97}
    given, true = (
        psf.make(OPTICS | sizes | {"numerical_aperture": aperture}).array
        for aperture in (1.4, 1.35)
    )
    field = tuple(n + 2 * margin for n, margin in zip(shape, MARGINS, strict=True))
    sharp, window = SCENES[scene].draw(field, draw, 1), tuple(slice(m, -m) for m in MARGINS)
    light = np.maximum(signal.fftconvolve(sharp, true, "same")[window], 0)
    scale = PHOTONS / light.max()
    counts = draw.poisson(scale * light) + draw.normal(0, 1.5, shape)
    image = np.round(GAIN * counts + OFFSET).astype(np.uint16)
    return Stack(image, given, GAIN * scale * sharp[window] + OFFSET)


def deconwolf(stack: Stack, iterations: int) -> tuple[float, float]:
    """Its score and seconds, on the second run: the first plans the FFTs."""
    with tempfile.TemporaryDirectory() as folder:
        image, kernel, out = (Path(folder, f"{name}.tif") for name in ("image", "psf", "out"))
        for path, array in ((image, stack.image), (kernel, stack.psf)):
            tifffile.imwrite(path, array.astype(np.float32), photometric="minisblack")
        options = f"--float --offset 0 --threads {THREADS} --iter {iterations} --overwrite --out"
        command = ["dw", *options.split(), *map(str, (out, image, kernel))]
        seconds = timing.best_of(
            1, lambda: subprocess.run(command, check=True, capture_output=True, cwd=folder)
        )
        return stack.score(tifffile.imread(out)), seconds


def fft_baseline() -> float:
    grid = np.ones((96, 192, 192), np.float32)
    with fft.set_workers(THREADS):
        return DECONWOLF_PAIRS * timing.best_of(5, lambda: fft.irfftn(fft.rfftn(grid)))


def course(stack: Stack, settings: dict[str, Any]) -> list[tuple[float, float]]:
    """The score and the seconds after each iteration, without the time that scoring takes."""
    points, clock = [], [time.perf_counter()]

    def record(progress: Progress) -> None:
        if progress.row:
            now = time.perf_counter()
            points.append((stack.score(np.asarray(progress.image())), now - clock[0]))
            clock[0] += time.perf_counter() - now

    settings = settings | {"tolerance": 0, "max_iterations": max(ITERATIONS)}
    restore(stack.image, stack.psf, callback=record, **settings)
    return points


def compare(scene: str, shape: Shape) -> Iterator[list[Any]]:
    stack, has_peer = simulate(scene, shape), shutil.which("dw")
    peer = {n: deconwolf(stack, n) for n in ITERATIONS} if has_peer else {}
    goal, baseline = peer.get(DECONWOLF_DEFAULT) or (np.inf, fft_baseline())
    began, result = time.perf_counter(), restore(stack.image, stack.psf)
    automatic = stack.score(result.image), time.perf_counter() - began
    points = course(stack, result.resolved | {"psf_model": "exact", "outliers": False})
    rows = {f"deconwolf, {n} iterations": point for n, point in peer.items()}
    rows |= {f"Restora, choices given, {n} iterations": points[n - 1] for n in ITERATIONS}
    if level := [point for point in points if point[0] >= goal]:
        rows["Restora, choices given, at deconwolf's default score"] = level[0]
    rows[f"Restora, no settings, {result.iterations} iterations"] = automatic
    yield [scene, "the image", stack.score(stack.image), "", ""]
    for name, (score, seconds) in rows.items():
        yield [scene, name, score, seconds, seconds / baseline]


def large(shape: Shape, memory: int) -> None:
    """A stack in tiles, as the service restores it."""
    stack = simulate("nuclei", (shape[0], 128, 128))
    margins = [(0, n - own) for n, own in zip(shape, stack.image.shape, strict=True)]
    image, began = np.pad(stack.image, margins, "symmetric"), time.perf_counter()
    plan = parts.plan(shape, [stack.psf], {}, memory=memory)
    choices = parts.choose(plan, image)
    for part in plan.parts:
        parts.restore_part(plan, part.index, image, None, choices)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    row = ["x".join(map(str, shape)), len(plan.parts), time.perf_counter() - began, peak]
    timing.table(["Stack", "Tiles", "Seconds", "Peak, GB"], [row])


def jobs(files: list[list[str]], threads: int) -> None:
    """Each is the first job of a service that has just become ready."""

    def row(path: Path, description: str) -> list[Any]:
        with tempfile.TemporaryDirectory() as folder, Service(folder, threads=threads) as service:
            return [path.name, *job_course.follow(service, path, json.loads(description)).row()]

    timing.table(job_course.HEADER, (row(Path(name), psf) for name, psf in files))


def main() -> None:
    parser = timing.parser(__doc__)
    parser.add_argument("--large", action="store_true", help="one 60x1024x1024 stack within 4 GB")
    parser.add_argument(
        "--job",
        nargs=2,
        action="append",
        metavar=("FILE", "PSF"),
        help="a file to time through a service, and its PSF's description as JSON; may be repeated",
    )
    parser.add_argument("--threads", type=int, default=THREADS, help="the worker's, with --job")
    arguments = parser.parse_args()
    set_threads(THREADS)
    print(timing.machine())
    if arguments.job:
        jobs(arguments.job, arguments.threads)
        return
    restore(simulate("spots", (12, 32, 32)).image, np.ones((3, 3, 3)))  # Loads the kernels.
    if arguments.large:
        large(*((12, 320, 128), 10**8) if arguments.quick else ((60, 1024, 1024), 35 * 10**8))
        return
    scenes = ["spots"] if arguments.quick else ["filaments", "nuclei", "spots"]
    shape = (12, 48, 48) if arguments.quick else (32, 128, 128)
    timing.table(
        ["Scene", "Run", "SNR, dB", "Seconds", "Times deconwolf's default"],
        (row for scene in scenes for row in compare(scene, shape)),
    )


if __name__ == "__main__":
    main()
