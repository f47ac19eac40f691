"""Whether a scene is bright detail on a dark ground, and the levels of its weight if so."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from solvers.model.volume import Volume, filled
from solvers.psf.stretching import widths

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
        is_thin: It is made of spots or lines, and not of bodies.
        has_lines: Of those two, it is lines.
    """

    options: dict[str, float]
    is_thin: bool
    has_lines: bool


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
    if not heights.any() or (skewness < _LEAST_SKEWNESS and heights.std() < heights.mean()):
        return None
    options = {"sky": sky, "knee": _KNEE * float(heights.mean())}
    is_thin = bool(spread > _THIN * heights.std())
    return Sparsity(options, is_thin, is_thin and skewness < _SKEWNESS_OF_LINES)
