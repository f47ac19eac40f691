"""SCICO's ADMM for TV with unknown boundaries: a mask, and a circular-convolution solve."""

import time
from collections.abc import Iterator
from itertools import islice, product
from typing import Any

import jax.numpy as jnp
import numpy as np
from scico import functional, linop, loss
from scico.optimize.admm import ADMM, CircularConvolveSolver
from scipy import fft

Settings = tuple[float, float, float]
"""The penalty on Hx, that on Dx over the weight, and the relaxation."""

_GRID = list(product((0.02, 0.05, 0.1, 0.2), (3.0, 6.0, 12.0), (1.8,)))
_LIMIT = 150


def steps(observed: Any, psf: Any, weight: float, settings: Settings) -> Iterator[Any]:
    """The iterates on a grid of a fast size, started from the image with its edges extended."""
    sizes = zip(observed.shape, psf.shape, strict=True)
    margins = [(k // 2, fft.next_fast_len(n + k - 1, real=True) - n - k // 2) for n, k in sizes]
    start, data, seen = (
        jnp.asarray(np.pad(array, margins, mode), np.float32)
        for array, mode in ((observed, "edge"), (observed, "constant"), (observed**0, "constant"))
    )
    origin = [k // 2 for k in psf.shape]
    solver = ADMM(
        f=None,
        g_list=[loss.SquaredL2Loss(data, linop.Diagonal(seen)), weight * functional.L21Norm()],
        C_list=[
            linop.CircularConvolve(jnp.asarray(psf, np.float32), start.shape, h_center=origin),
            linop.FiniteDifference(start.shape, circular=True),
        ],
        rho_list=[settings[0], settings[1] * weight],
        alpha=settings[2],
        x0=start,
        subproblem_solver=CircularConvolveSolver(),
    )
    yield solver.x
    while True:
        solver.step()
        yield solver.x.block_until_ready()


def solve(observed: Any, psf: Any, weight: float, settings: Settings, count: int) -> Any:
    return _window(next(islice(steps(observed, psf, weight, settings), count, None)), observed, psf)


def race(observed: Any, psf: Any, weight: float, error: float, settings: Settings | None) -> Any:
    """The best settings if none are given, and the steps and seconds to its own minimum."""
    final = solve(observed, psf, weight, settings or (0.05, 6.0, 1.8), 400)

    def needed(trial: Settings, limit: int) -> int:
        for count, image in enumerate(islice(steps(observed, psf, weight, trial), limit)):
            if np.sqrt(np.mean((_window(image, observed, psf) - final) ** 2)) < error:
                return count
        return limit

    count = _LIMIT
    for trial in [settings] if settings else _GRID:
        if (own := needed(trial, count)) < count:
            count, best = own, trial
    seconds = []
    for _ in range(3):
        iterates = steps(observed, psf, weight, best)
        # Setting up, and the first step, which compiles, stay outside the clock.
        list(islice(iterates, 2))
        began = time.perf_counter()
        for _ in islice(iterates, count):
            pass
        seconds.append(time.perf_counter() - began)
    return best, count, min(seconds)


def _window(image: Any, observed: Any, psf: Any) -> Any:
    sizes = zip(observed.shape, psf.shape, strict=True)
    return np.asarray(image)[tuple(slice(k // 2, k // 2 + n) for n, k in sizes)]
