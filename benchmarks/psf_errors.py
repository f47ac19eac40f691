"""The automatic result under PSFs that are right, too wide, too narrow, oval or of the wrong shape.

Each seeded problem is restored with no settings, and compared with its input and with
Richardson-Lucy under the same PSF, which is told the camera's offset and stopped at the iteration
that is nearest the truth. A result with stars states its resolution. The truth is then taken at
that resolution, and Richardson-Lucy may be smoothed to it too.

To compare two releases, use --save and then --against.
"""

import json
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import fft

import solvers
from benchmarks import timing
from benchmarks.problems import Conditions, Simulation, problem, reporting_seeds
from benchmarks.problems.scenes import STAR_VARIANCE

MOST_ITERATIONS = 500

FIRST_SEED = 4000
"""Lower seeds have been looked at one by one, and so no longer measure fairly."""


def best_lucy(case: Simulation, variance: float = 0.0) -> float:
    """The best score of any iteration, as it is or smoothed. The image is mirrored at its edges."""
    offset, halves = case.labels.offset, [k // 2 for k in case.psf.shape]
    counts = np.pad(np.maximum(case.observed - offset, 0), [(h, h) for h in halves], "symmetric")
    shape = [fft.next_fast_len(n, True) for n in counts.shape]
    counts = np.pad(counts, [(0, n) for n in np.subtract(shape, counts.shape)], "symmetric")
    kernel = np.pad(case.psf, [(0, n) for n in np.subtract(shape, case.psf.shape)]).astype("f4")
    transfer = fft.rfftn(np.roll(kernel, np.negative(halves), range(kernel.ndim)))
    frame = tuple(slice(h, h + n) for h, n in zip(halves, case.observed.shape, strict=True))
    image, best = np.full(shape, counts.mean(), "f4"), (-np.inf, 0)
    for iteration in range(1, MOST_ITERATIONS + 1):
        ratio = counts / np.maximum(fft.irfftn(fft.rfftn(image) * transfer, shape), 1e-6)
        image *= np.maximum(fft.irfftn(fft.rfftn(ratio) * transfer.conj(), shape), 0)
        for own in {0.0, max(variance, 0.0)}:
            shown = smoothed(image[frame], own) + offset
            best = max(best, (case.score(shown), iteration))
        if iteration > 1.3 * best[1] + 5:
            break
    return best[0]


def smoothed(image: np.ndarray, variance: float) -> np.ndarray:
    """By a Gaussian, if the variance is positive. A kernel of samples would be too narrow."""
    if variance <= 0:
        return image
    squares = (np.square(np.pi * np.arange(n) / n) for n in image.shape)
    return fft.idctn(fft.dctn(image) * np.exp(-variance / 2 * sum(np.ix_(*squares))))


def scores(case: Simulation, result: solvers.Result) -> dict[str, float]:
    """Of the result, the input and Richardson-Lucy, at the coarser of two resolutions of stars."""
    resolution = result.resolved.get("resolution")
    excess = (resolution / 2.355) ** 2 - STAR_VARIANCE if resolution else 0.0
    case = replace(case, truth=smoothed(case.truth, excess))
    return {
        "score": case.score(smoothed(result.image, -excess)),
        "input": case.score(case.observed),
        "lucy": best_lucy(case, excess),
    }


def chosen_seeds(count: int, first: int = 0) -> list[int]:
    """Reporting seeds from `first` on. A tenth are stacks: each costs as much as six planes."""
    seeds = {2: [], 3: []}
    for seed in reporting_seeds(first // 2 + 10 * count)[first // 2 :]:
        seeds[Conditions.draw(seed).ndim].append(seed)
    return sorted(seeds[2][: count - count // 10] + seeds[3][: count // 10])


def measure(seed: int, params: dict) -> dict:
    case, began = problem(seed), time.perf_counter()
    result = solvers.restore(case.observed, case.psf, **params)
    seconds, labels = time.perf_counter() - began, case.labels
    widths = ("too narrow", "too wide")[labels.width_ratio > 1]
    return {
        "seed": seed,
        "groups": [
            {"right": "right", "width": widths}.get(labels.fault, "wrong shape"),
            f"{labels.ndim}-D",
            labels.scene,
        ],
        **scores(case, result),
        "changed": "psf_fit" in result.details,
        "seconds": seconds,
    }


def summary(records: list[dict]) -> Iterator[list]:
    names = [name for kind in range(3) for name in sorted({r["groups"][kind] for r in records})]
    for name in ["all", *names]:
        own = [record for record in records if name in ("all", *record["groups"])]
        gains, leads = (np.array([r["score"] - r[key] for r in own]) for key in ("input", "lucy"))
        figures = (f"{value:+.2f}" for value in (gains.mean(), gains.min(), leads.mean()))
        changed = sum(record["changed"] for record in own)
        yield [name, len(own), *figures, f"{np.mean(leads >= -0.3):.0%}", changed]


def report(records: list[dict], earlier: list[dict]) -> None:
    columns = ["Over the input, dB", "At worst", "Over the best Richardson-Lucy, dB"]
    timing.table(["", "Problems", *columns, "Within 0.3 dB of it", "PSF changed"], summary(records))
    before = {record["seed"]: record for record in earlier}
    pairs = [
        (r, before[r["seed"]]) for r in records if "right" in r["groups"] and r["seed"] in before
    ]
    if pairs:
        gain = np.mean([new["score"] - old["score"] for new, old in pairs])
        ratio = sum(new["seconds"] for new, _ in pairs) / sum(old["seconds"] for _, old in pairs)
        print(f"\n{len(pairs)} right PSFs: {gain:+.2f} dB, {ratio:.2f} x the time")


def main() -> None:
    parser = timing.parser(__doc__)
    parser.add_argument("--problems", type=int, default=200)
    parser.add_argument("--first", type=int, default=FIRST_SEED, help="the least seed")
    parser.add_argument("--params", type=json.loads, default={}, help="for restore, as JSON")
    parser.add_argument("--save", type=Path)
    parser.add_argument("--against", type=Path)
    arguments = parser.parse_args()
    seeds = chosen_seeds(3 if arguments.quick else arguments.problems, arguments.first)
    records = [measure(seed, arguments.params) for seed in seeds]
    if arguments.save:
        arguments.save.write_text(json.dumps(records))
    report(records, json.loads(arguments.against.read_text()) if arguments.against else [])


if __name__ == "__main__":
    main()
