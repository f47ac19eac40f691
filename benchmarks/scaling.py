"""The cost of a pixel as images grow, and one large job on one worker and on two."""

import tempfile
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

import solvers
from benchmarks import scenes, timing
from solvers import runtime
from tests.service import Service, npy, until
from tests.solvers.scenes import gaussian

PSF = gaussian((15, 15), 2)
PARAMS = {"weight": 1e-3, "noise": "gaussian", "regularizer": "tv", "tolerance": 0}


def image(side: int) -> Any:
    copies = -(-side // 256)
    return np.tile(scenes.scene().astype(np.float32), (copies, copies))[:side, :side]


def size_rows(sides: list[int]) -> Iterator[list[Any]]:
    runtime.set_threads(1)
    earlier = None
    for side in sides:
        trace = solvers.restore(image(side), PSF, max_iterations=20, **PARAMS).trace
        cost = 1e9 * np.median(np.diff([row["seconds"] for row in trace])) / side**2
        yield [f"{side}x{side}", cost, cost / earlier if earlier else ""]
        earlier = cost


def worker_rows(side: int, memory: str, iterations: int) -> Iterator[list[Any]]:
    seconds, file = [], ("image.npy", npy(image(side)))
    for workers in (1, 2):
        with (
            tempfile.TemporaryDirectory() as folder,
            Service(folder, workers, memory=memory) as service,
        ):
            until(lambda: service.log().count("Ready: cpu") == workers)  # noqa: B023
            began = time.perf_counter()
            job = service.wait(service.submit(file, PSF, max_iterations=iterations, **PARAMS))
            seconds.append(time.perf_counter() - began)
            service.get(job, "report")
        yield [workers, job["progress"]["parts"], seconds[-1], seconds[0] / seconds[-1]]


def main() -> None:
    quick = timing.parser(__doc__).parse_args().quick
    print(f"TV with a 15x15 PSF, on one thread a solve. {timing.machine()}.")
    header = ["Image", "ns a pixel and iteration", "Times that of a tenth the pixels"]
    timing.table(header, size_rows([128, 405] if quick else [512, 1620, 5120]))
    side, memory, iterations = (512, "5MB", 5) if quick else (4096, "150MB", 150)
    print(f"\nOne {side}x{side} job, {iterations} iterations, --memory {memory}, upload included.")
    timing.table(["Workers", "Tiles", "Seconds", "Speed-up"], worker_rows(side, memory, iterations))


if __name__ == "__main__":
    main()
