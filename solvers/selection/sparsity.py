"""Whether a scene is bright detail on a dark ground, and the levels of its weight if so."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from solvers.model.volume import Volume, filled
from solvers.psf.stretching import widths

_LEAST_SKEWNESS, _CLEAR_SKEWNESS = 0.9, 2.0
"""Spots and filaments rise from their ground and never dip below it, so their detail is skewed by
more than the first. No photo or cell body reaches the second.
Fitted: `python -m benchmarks.calibration brightness`."""

_THIN, _SKEWNESS_IF_THIN = 0.45, 0.5
"""Where the detail has this share of the whole image's spread, the objects are thin and not bodies
with edges. This much skewness then settles it, as filaments that crowd each other have no more.
Fitted: `python -m benchmarks.calibration brightness`."""

_SKY = 0.05
"""The quantile of the smoothed image that is taken as the ground. Budget."""

_KNEE = 0.4
"""The height at which the weight has halved, over the image's mean height.
Fitted: `python -m benchmarks.calibration brightness`."""

_WIDEST = 8.0
"""The widest PSF, in pixels, that the smoothing follows. Budget."""


@dataclass(frozen=True)
class Sparsity:
    """A scene that may suit a weight that follows the brightness.

    Attributes:
        options: That weight's `sky` and `knee`.
        is_clear: No other regularizer need be tried.
    """

    options: dict[str, float]
    is_clear: bool


def sparsity(volume: Volume) -> Sparsity | None:
    """None unless the detail is skewed, or the light more concentrated than an exponential's."""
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
    is_thin = spread > _THIN * heights.std()
    is_clear = skewness > (_SKEWNESS_IF_THIN if is_thin else _CLEAR_SKEWNESS)
    may_be = is_clear or skewness > _LEAST_SKEWNESS or heights.std() > heights.mean()
    options = {"sky": sky, "knee": _KNEE * float(heights.mean())}
    return Sparsity(options, is_clear) if may_be and heights.any() else None
