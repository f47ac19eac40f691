"""The method of sieves (Snyder and Miller 1985): a scene that is a sum of small, round kernels.

The solver finds the kernels' heights, under the PSF blurred by one kernel, and the result is their
sum. That still fits the image, which smoothing afterwards would not. Spots keep a round top, edges
lose their steps, and a PSF that is too wide cannot shrink an object to a single pixel.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from solvers.backend.arrays import Array, HostArray, namespace
from solvers.model.volume import Volume
from solvers.psf.shapes import FWHM_PER_SIGMA

_BINOMIAL = 0.5
"""The most variance that three taps can have without inverting the finest detail."""


def spread(image: Array, variance: float, ndim: int) -> Array:
    """Smoothed by passes of three taps along its last `ndim` axes, which are periodic."""
    xp, passes = namespace(image), _passes(variance)
    for axis in [*range(-ndim, 0)] * passes:
        neighbours = xp.roll(image, 1, axis=axis) + xp.roll(image, -1, axis=axis)
        image = image + variance / passes * (neighbours / 2 - image)
    return image


def _passes(variance: float) -> int:
    return math.ceil(variance / _BINOMIAL)


@dataclass(frozen=True)
class Sieve:
    """A kernel along the last `ndim` axes, with the variance of a Gaussian of this FWHM."""

    fwhm: float = 0.0
    ndim: int = 2

    def __call__(self, heights: Array) -> Array:
        """The sum of the kernels, on a periodic grid."""
        return spread(heights, self._variance, self.ndim)

    def before(self, volume: Volume) -> Volume:
        """`volume` with the PSFs that take the heights to the image."""
        if not self.fwhm:
            return volume
        varying = volume.varying
        varying = varying and replace(varying, psfs=tuple(map(self._blurred, varying.psfs)))
        return volume.replace(psfs=tuple(map(self._blurred, volume.psfs)), varying=varying)

    def _blurred(self, psf: HostArray) -> HostArray:
        margins = [(0, 0)] * (psf.ndim - self.ndim) + [(_passes(self._variance),) * 2] * self.ndim
        return self(np.pad(psf, margins))

    @property
    def _variance(self) -> float:
        return (self.fwhm / FWHM_PER_SIGMA) ** 2
