"""How much a result amplifies the noise, measured where the image shows nothing else.

Held-out pixels see a result only through the PSF, so they miss worms that are finer than it. In an
empty part of the image those are all that the result has.
"""

import numpy as np

from solvers.backend.arrays import Array, HostArray, to_host
from solvers.model.problem import Problem
from solvers.psf.stretching import widths

_SIDE, _SIDE_IN_WIDTHS, _LONGEST_SIDE = 10, 2.0, 24
"""The least side of a block in pixels and in FWHMs of the PSF, and the most in pixels. Budget."""

_EMPTY = 1.2
"""A block is empty if its variance is at most this many times that of its finest detail. Derived:
for white noise the ratio is one, to about a tenth in the smallest block."""

_FEWEST = 12
"""With fewer empty blocks, their median says little. Budget."""


class Ground:
    """The empty blocks of one plane. Correlated noise, or a mosaic, leaves none.

    Only objects on a dark ground leave blocks that are truly empty. In a photo the blur hides
    texture, and in a stack what the other planes show can lie where one plane seems empty.
    """

    def __init__(self, problem: Problem) -> None:
        psf, self._inner = problem.psfs[0], problem.frame.inner
        width = widths(psf.reshape(-1, *psf.shape[-2:]).max(axis=0)).max()
        self._side = int(np.clip(_SIDE_IN_WIDTHS * width, _SIDE, _LONGEST_SIDE))
        image, seen = self._blocks(problem.data.observed), self._blocks(problem.data.seen)
        # Like any second difference, this one keeps white noise and loses a blurred scene.
        noise = np.mean(np.diff(np.diff(image, axis=-1), axis=-2) ** 2, axis=(-2, -1)) / 4
        variance = _variance(image)
        self._is_empty = seen.all(axis=(-2, -1)) & (variance > 0) & (variance < _EMPTY * noise)
        self._variance = variance[self._is_empty]

    def amplification(self, problem: Problem, image: Array) -> float:
        """The scene's spread over the image's, in the median empty block; zero if there is none."""
        if len(self._variance) < _FEWEST:
            return 0.0
        variance = _variance(self._blocks(problem.scene(image))[self._is_empty])
        return float(np.sqrt(np.median(variance / self._variance)))

    def _blocks(self, image: Array) -> HostArray:
        window, side = to_host(image[self._inner]), self._side
        *planes, rows, columns = *window.shape[:-2], *(n // side for n in window.shape[-2:])
        whole = window[..., : rows * side, : columns * side]
        return whole.reshape(*planes, rows, side, columns, side).swapaxes(-3, -2)


def _variance(blocks: HostArray) -> HostArray:
    """About the means of the rows and the columns, which take up a ground that slopes."""
    for axis in (-2, -1):
        blocks = blocks - blocks.mean(axis=axis, keepdims=True)
    return np.sum(blocks**2, axis=(-2, -1)) / (blocks.shape[-1] - 1) ** 2
