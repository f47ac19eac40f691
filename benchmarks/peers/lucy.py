"""Richardson-Lucy in three packages, in float32 and on every core that each can use."""

import time
from typing import Any

import diplib
import numpy as np
import RedLionfishDeconv
from scipy import fft
from skimage import restoration


def run(peer: str, counts: Any, psf: Any, iterations: int) -> Any:
    counts, psf = counts.astype(np.float32), psf.astype(np.float32)
    if peer == "DIPlib":
        return np.asarray(diplib.RichardsonLucy(*map(scalar, (counts, psf)), 0, iterations, set()))
    if peer == "scikit-image":
        return restoration.richardson_lucy(counts, psf, iterations, clip=False)
    if counts.ndim == 2:
        # RedLionfish takes only stacks, and moves no PSF's origin to the corner of a single plane.
        whole = np.pad(psf, [(0, n - k) for n, k in zip(counts.shape, psf.shape, strict=True)])
        counts, psf = counts[None], np.roll(whole, [-(k // 2) for k in psf.shape], (0, 1))[None]
    return RedLionfishDeconv.doRLDeconvolutionFromNpArrays(
        counts, psf, niter=iterations, method="cpu"
    )


def seconds(peer: str, counts: Any, psf: Any, iterations: int) -> float:
    """Two of the peers call `scipy.fft`, which uses one thread unless it is told otherwise."""

    def timed(workers: int, count: int) -> float:
        began = time.perf_counter()
        with fft.set_workers(workers):
            assert run(peer, counts, psf, count) is not None
        return time.perf_counter() - began

    timed(1, 1)
    return timed(min((1, -1), key=lambda workers: timed(workers, 3)), iterations)


def scalar(array: Any) -> Any:
    """DIPlib would take a short axis for colours."""
    return diplib.Image(np.ascontiguousarray(array, np.float32), None)
