"""Whether a scene is bright detail on a dark ground, and the levels of its weight if so."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import ndimage

from solvers.backend.arrays import HostArray
from solvers.model.cone import focal_share
from solvers.model.volume import Volume, filled
from solvers.psf.stretching import widths
from solvers.stars.shape import StarShape

_LEAST_SKEWNESS = 0.5
"""Spots and filaments rise from their ground and never dip below it, so their detail is skewed by
more than this, even in a crowd. Fitted: `python -m benchmarks.calibration brightness`."""

_THIN = 0.4
"""Where the detail has this share of the whole image's spread, the objects are hardly wider than
the PSF. Fitted: `python -m benchmarks.calibration brightness`."""

_SKEWNESS_OF_LINES = 2.0
"""Thin objects are lines if their detail is less skewed. Spots and discs cover less of the ground.
Fitted: `python -m benchmarks.calibration brightness`."""

_SKY = 0.05
"""The quantile of the smoothed image that is taken as the ground. Budget."""

_KNEE = 0.18
"""The height at which the weight has halved, over the image's mean height.
Fitted: `python -m benchmarks.calibration brightness`."""

_SIEVE = 1.45
"""The FWHM in pixels of the kernels that the result is built from.
Fitted: `python -m benchmarks.calibration brightness`."""

_LEAST_GAIN = 1.0
"""They are this many pixels narrower than the PSF's core at least. An image whose PSF is hardly
wider than a pixel does hold detail as fine as one. Budget."""

_DISC_VARIANCE = {2: 2.6, 3: 3.0}
"""The least variance, in pixels squared and by the number of dimensions, of a spot that may be an
even disc. Fitted: `python -m benchmarks.calibration brightness`."""

_PEAK_POWER = 1.5
"""See `may_be_discs`. A higher power would leave only the brightest object. Budget."""

_IN_FOCUS = 0.5
"""A stack is hazy if less of the PSF's light lies within its FWHM along Z. Derived: a Gaussian has
0.94 by this measure, a confocal PSF 0.8, and a widefield one a quarter or less."""

_WIDEST = 8.0
"""The widest PSF, in pixels, that the smoothing follows. Budget."""


@dataclass(frozen=True)
class Sparsity:
    """A scene that may suit a weight that follows the brightness.

    Attributes:
        kind: What it is made of. Spots and lines are hardly wider than the PSF.
        levels: That weight's options `sky` and `knee`.
        sieve: The option of that name, if it suits.
    """

    kind: Literal["spots", "lines", "bodies"]
    levels: dict[str, float]
    sieve: dict[str, float]


def sparsity(volume: Volume) -> Sparsity | None:
    """None unless the detail is skewed, or the light more concentrated than an exponential's.

    Haze can hide both, so a hazy stack always counts.
    """
    fwhm = np.clip(widths(volume.psf)[-volume.ndim :], 1.0, _WIDEST)
    pixels = filled(volume.pixels, volume.good, volume.ndim).reshape(-1, *volume.shape).mean(axis=0)
    good = volume.good.reshape(-1, *volume.shape).any(axis=0)
    smooth = ndimage.gaussian_filter(pixels, 0.3 * fwhm, truncate=2.5)
    detail = (smooth - ndimage.uniform_filter(smooth, 2 * (1.7 * fwhm).astype(int) + 1))[good]
    if not (spread := detail.std(dtype=float)):
        return None
    sky = float(np.quantile(smooth[good], _SKY))
    heights = np.maximum(smooth[good] - sky, 0, dtype=float)
    skewness = float(np.mean(((detail - detail.mean()) / spread) ** 3))
    is_dense = skewness < _LEAST_SKEWNESS and heights.std() < heights.mean()
    if not heights.any() or (is_dense and not is_hazy(volume)):
        return None
    levels = {"sky": sky, "knee": _KNEE * float(heights.mean())}
    sieve = _sieve(volume)
    if is_dense or spread <= _THIN * heights.std():
        return Sparsity("bodies", levels, sieve)
    return Sparsity("lines" if skewness < _SKEWNESS_OF_LINES else "spots", levels, sieve)


def is_hazy(volume: Volume) -> bool:
    return volume.ndim == 3 and focal_share(volume.psf) * widths(volume.psf)[0] < _IN_FOCUS


def _sieve(volume: Volume) -> dict[str, float]:
    psf = volume.psf.reshape(-1, *volume.psf.shape[-volume.ndim :]).mean(axis=0)
    fwhm = round(min(_SIEVE, float(StarShape(psf).widths.min()) - _LEAST_GAIN), 2)
    return {"sieve": fwhm} if fwhm > 0 else {}


def may_be_discs(scene: HostArray, ndim: int) -> bool:
    """Whether the objects of a restored scene are wide enough to have flat tops.

    The measure is the variance of Gaussian spots with the same heights over slopes. It is taken on
    a power of the heights, in which the ground and its noise hardly count.
    """
    peaks = np.maximum(scene - np.median(scene), 0, dtype=float) ** _PEAK_POWER
    slopes = sum(np.sum(np.diff(peaks, axis=axis) ** 2) for axis in range(-ndim, 0))
    return bool(_PEAK_POWER * ndim / 2 * np.sum(peaks**2) > _DISC_VARIANCE[ndim] * slopes)
