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

_BINOMIAL = 0.5
"""The most variance that three taps can have without inverting the finest detail."""


@dataclass(frozen=True)
class Sieve:
    """A kernel along the last `ndim` axes, with the variance of a Gaussian of this FWHM."""

    fwhm: float = 0.0
    ndim: int = 2

    def __call__(self, heights: Array) -> Array:
        """The sum of the kernels, on a periodic grid."""
        xp = namespace(heights)
        for axis in [*range(-self.ndim, 0)] * self._passes:
            neighbours = xp.roll(heights, 1, axis=axis) + xp.roll(heights, -1, axis=axis)
            heights = heights + self._variance / self._passes * (neighbours / 2 - heights)
        return heights

    def before(self, volume: Volume) -> Volume:
        """`volume` with the PSFs that take the heights to the image."""
        if not self.fwhm:
            return volume
        varying = volume.varying
        varying = varying and replace(varying, psfs=tuple(map(self._blurred, varying.psfs)))
        return volume.replace(psfs=tuple(map(self._blurred, volume.psfs)), varying=varying)

    def _blurred(self, psf: HostArray) -> HostArray:
        margins = [(0, 0)] * (psf.ndim - self.ndim) + [(self._passes,) * 2] * self.ndim
        return self(np.pad(psf, margins))

    @property
    def _variance(self) -> float:
        return self.fwhm**2 / (8 * math.log(2))

    @property
    def _passes(self) -> int:
        return math.ceil(self._variance / _BINOMIAL)
