"""Whether an image is a field of stars, judged by its brightest peaks.

In a photo or a cell those peaks lie on edges and lines, and do not have the PSF's shape. Beads and
single molecules do, but they are all about as bright, so that one weight suits them and they gain
nothing from a channel of their own. The fluxes of stars span decades.
"""

import numpy as np
from scipy import ndimage

from solvers.stars.detection import MatchedFilter
from solvers.stars.extraction import MOST_HALO, saturated_stars
from solvers.stars.fitting import WINDOW, fit
from solvers.stars.records import Plate, Stars
from solvers.stars.shape import StarShape

_WIDTHS = (1.4, 30.0)
"""The FWHM in pixels under which a star cannot be told from a hot pixel, and that above which its
windows take too long. Budget."""

_SCORE = 6.0
"""Standard errors by which a peak must stand out to count. Derived: noise goes this high once in
10^9 resolution elements."""

_JUDGED = 24
"""How many of the brightest peaks are fitted. Budget."""

_POINT = 0.45
"""A peak with less `Stars.misfits` is a point. This must pass a star under a PSF that is a third
too wide. Fitted: `python -m benchmarks.calibration star-fields`"""

_MAJORITY, _DOMINANCE = 0.6, 0.85
"""The share of the peaks that must be points, or else their share of the squared fluxes, as when
one star outshines a textured object. Fitted: `python -m benchmarks.calibration star-fields`"""

_CLEAR = 2.5
"""How many times the threshold of detection one point must reach. A faint peak has no shape to
judge. Fitted: `python -m benchmarks.calibration star-fields`"""

_RANGE = 8.0
"""How many times the median peak's flux the brightest point must have, or they are beads.
Fitted: `python -m benchmarks.calibration star-fields`"""

_FEW = 8
"""Fewer peaks say nothing of their range. They are stars if they stand before a diffuse object.
Derived: of eight fluxes with the sky's counts, N ~ 1 / flux, half the draws have `_RANGE`."""

_MOST_SHARED_HALO = 0.2
"""Points that all have a larger halo are extended objects. Derived: a PSF that is a quarter too
narrow gives stars about this much."""

_DIFFUSE = 5.0
"""Such an object rises by this many times the noise of a pixel. Budget."""


def can_show_stars(plate: Plate, shape: StarShape) -> bool:
    has_room = all(np.array(plate.pixels.shape) > 4 * np.array(shape.radii(WINDOW)))
    return has_room and _WIDTHS[0] < shape.widths.min() and shape.widths.max() < _WIDTHS[1]


def bright_stars(plate: Plate, shape: StarShape) -> Stars | None:
    """The brightest stars if the plate is a field of them."""
    if not can_show_stars(plate, shape) or not plate.good.any():
        return None
    response = MatchedFilter(plate, shape)
    peaks = response.peaks(_SCORE)
    judged = peaks.brightest(_JUDGED)
    fitted = fit(plate, shape, judged, 3, pruning=False)
    is_point = (fitted.misfits < _POINT) & (fitted.fluxes > 0)
    if not is_point.any():
        return None
    energies = judged.fluxes**2
    if is_point.mean() < _MAJORITY and energies[is_point].sum() < _DOMINANCE * energies.sum():
        return None
    is_point &= fitted.haloes < MOST_HALO + _shared_halo(fitted[is_point])
    stars = fitted[is_point]
    if (response.prominence(judged[is_point]) < _CLEAR).all():
        return None
    brightest = (stars + saturated_stars(plate, shape)).fluxes.max()
    if brightest > _RANGE * np.median(peaks.fluxes):
        return stars
    return stars if len(peaks) < _FEW and _has_diffuse_object(plate, shape, stars) else None


def _shared_halo(points: Stars) -> float:
    """Under a PSF that is too narrow, every star seems to have one."""
    usual = np.median(points.haloes) if len(points) >= _FEW else 0.0
    return float(np.clip(usual, 0, _MOST_SHARED_HALO))


def _has_diffuse_object(plate: Plate, shape: StarShape, stars: Stars) -> bool:
    """The opening removes what a wrong PSF leaves of the stars."""
    rest = plate.pixels - shape.drawn(plate.pixels.shape, stars.positions, stars.fluxes)
    smooth = ndimage.grey_opening(ndimage.uniform_filter(rest, shape.radii(1)), shape.radii(3))
    sky, top = np.quantile(smooth[plate.good], [0.2, 0.99])
    return bool(top - sky > _DIFFUSE * np.sqrt(np.median(plate.variance[plate.good])))
