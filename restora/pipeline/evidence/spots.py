"""The width of stars or spots before and after, by fitting a Gaussian to each.

Spots are found in the image as it was recorded, so no artefact of the result can pass for one.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, optimize, spatial

from solvers.backend.arrays import HostArray

FWHM_PER_SIGMA = 2.35482
_FEWEST, _ENOUGH, _MOST_TRIED = 3, 25, 60
"""How many spots make a measurement, end the search, and are tried. Budget."""
_LEAST_HEIGHT = 5.0
"""A spot's peak, in standard deviations of a pixel's noise. Budget."""
_WIDEST = 1.35
"""A spot that is this many times wider than the PSF has a size of its own. Budget."""
_MOST_MISFIT = 0.08
"""What a Gaussian may leave beyond the noise, as a share of its peak. Budget."""
_LEAST_SHARE = 0.2
"""Of the bright peaks, how many must be points. A few among many cells or knots match the PSF by
chance, and would give back its width whatever the image's. Budget."""


@dataclass(frozen=True)
class Widths:
    """Median FWHMs along each axis, in the image's pixels, and how many spots they are of."""

    before: HostArray
    after: HostArray
    count: int


@dataclass(frozen=True)
class _Fit:
    fwhm: HostArray
    height: float
    misfit: float


def measure(
    observed: HostArray, restored: HostArray, psf: HostArray, noise: float, zoom: int = 1
) -> Widths | None:
    """None unless there are a few lone, bright spots about as narrow as the PSF."""
    guess = np.maximum(_half_widths(psf), 1.5)
    reach = np.ceil(1.5 * guess).astype(int)
    zooms = np.array([1, zoom, zoom][-observed.ndim :])
    own = _fit(_around_peak(psf, reach), guess).fwhm
    before, after, bright = [], [], 0
    for peak in _peaks(observed, guess, reach, noise):
        first = _fit(observed[_box(peak - reach, peak + reach + 1)], guess)
        is_point = (first.fwhm < _WIDEST * own).all() and (first.fwhm > own / _WIDEST).all()
        is_alone = first.misfit**2 < (_MOST_MISFIT * first.height) ** 2 + 2 * noise**2
        is_bright = first.height > _LEAST_HEIGHT * noise
        bright += is_bright
        if is_point and is_alone and is_bright:
            patch = restored[_box((peak - reach) * zooms, (peak + reach + 1) * zooms)]
            before.append(first.fwhm)
            after.append(_fit(patch, 0.7 * guess * zooms).fwhm / zooms)
        if len(before) == _ENOUGH:
            break
    if len(before) < max(_FEWEST, _LEAST_SHARE * bright):
        return None
    return Widths(np.median(before, axis=0), np.median(after, axis=0), len(before))


def _peaks(image: HostArray, fwhm: HostArray, reach: HostArray, noise: float) -> HostArray:
    """Local maxima with no other nearby, brightest first."""
    sigma = fwhm / FWHM_PER_SIGMA
    band = ndimage.gaussian_filter(image, 0.7 * sigma) - ndimage.gaussian_filter(image, 2 * sigma)
    peaks = np.argwhere((band == ndimage.maximum_filter(band, 3)) & (band > noise))
    peaks = peaks[np.argsort(-band[tuple(peaks.T)])[: 50 * _MOST_TRIED]]
    if len(peaks) > 1:
        scaled = peaks / reach
        peaks = peaks[spatial.KDTree(scaled).query(scaled, 2)[0][:, 1] > 1.3]
    return peaks[((peaks >= reach) & (peaks + reach < image.shape)).all(axis=1)][:_MOST_TRIED]


def _fit(patch: HostArray, fwhm: HostArray) -> _Fit:
    """A Gaussian on a constant. No width is less than a pixel, which the grid could not show."""
    ndim, floor = patch.ndim, float(np.median(patch))
    scale = float(patch.max()) - floor or 1.0
    values = (patch - floor) / scale
    axes = np.ix_(*(np.arange(n) - (n - 1) / 2 for n in patch.shape))

    def misfit(guess: HostArray) -> HostArray:
        centres, sigmas = guess[2 : 2 + ndim], guess[2 + ndim :] / FWHM_PER_SIGMA
        squares = sum(((x - c) / s) ** 2 for x, c, s in zip(axes, centres, sigmas, strict=True))
        return np.ravel(guess[0] + guess[1] * np.exp(-squares / 2) - values)

    size = np.array(patch.shape)
    start = np.r_[0, 1, np.zeros(ndim), np.clip(fwhm, 1.1, size - 1)]
    bounds = np.r_[-np.inf, 0, -size / 4, np.ones(ndim)], np.r_[np.inf, np.inf, size / 4, size]
    best = optimize.least_squares(misfit, start, bounds=bounds, ftol=1e-4, max_nfev=30)
    return _Fit(best.x[2 + ndim :], scale * best.x[1], scale * float(np.std(best.fun)))


def _half_widths(psf: HostArray) -> HostArray:
    """How many pixels are above half the peak, along each axis through it."""
    peak = [int(at) for at in np.unravel_index(psf.argmax(), psf.shape)]
    lines = (
        np.moveaxis(psf, axis, -1)[tuple(peak[:axis] + peak[axis + 1 :])]
        for axis in range(psf.ndim)
    )
    return np.array([np.count_nonzero(line >= psf.max() / 2) for line in lines], float)


def _around_peak(psf: HostArray, reach: HostArray) -> HostArray:
    peak = np.array(np.unravel_index(psf.argmax(), psf.shape))
    return np.pad(psf, [(n, n) for n in reach])[_box(peak, peak + 2 * reach + 1)]


def _box(starts: HostArray, stops: HostArray) -> tuple[slice, ...]:
    return tuple(map(slice, starts, stops))
