"""The PSF as the stars show it: a check on a given one, or the only source of one."""

import numpy as np

from solvers.backend.arrays import HostArray
from solvers.model.volume import Volume
from solvers.params import Params
from solvers.selection import noise
from solvers.selection.finding import Finding
from solvers.selection.stars.plates import Plates
from solvers.selection.stars.recognition import bright_stars
from solvers.stars.extraction import extract
from solvers.stars.psf_fit import PsfFit, fit_psf, moffat
from solvers.stars.records import Plate, Stars
from solvers.stars.shape import StarShape

_FIRST_WIDTHS = (3.5, 2.0, 6.0, 10.0)
"""The FWHM that are tried in turn where there is no PSF. Derived: each is within 30% of all the
widths that are nearest to it, and stars are recognised under a PSF that far off."""

_LEAST_STARS = 3
"""One or two points may be nuclei of galaxies, and cannot overrule a PSF. Budget."""

_MEASURABLE = 10.0
"""Only stars with this many times their error count for that. Derived: the width of such a star is
known to about a tenth, and its error includes the misfit of the very PSF that is in doubt."""

_LEAST_GAIN = 50.0
"""The fall in chi-squared that a correction must bring. Derived: three times what four terms gain
by chance once in 500 fits."""

_LEAST_CHANGE = 0.01
"""A correction under this share of the PSF's norm is not made. Derived: `StarShape.error`,
which every star is allowed."""


def psf_from_stars(volume: Volume) -> HostArray | None:
    """The PSF of a field of stars, of odd size and unit sum; None for any other image."""
    if volume.ndim != 2 or not volume.values.size:
        return None
    params = Params().replace(
        **noise.choose_model(volume, Params(), ("gaussian", "poisson")).changes
    )
    plate = Plates(volume, params).luminance()[0]
    for width in _FIRST_WIDTHS:
        guess = StarShape(moffat(width))
        if (stars := bright_stars(plate, guess)) is not None and len(stars) >= _LEAST_STARS:
            return _measured(plate, guess, stars, is_free=True).shape.centred
    return None


def checked(plate: Plate, given: StarShape, stars: Stars, *, may_change: bool) -> Finding:
    """A corrected PSF if the stars contradict the given one; or a warning, if it must stay."""
    if np.count_nonzero(stars.fluxes > _MEASURABLE * stars.flux_errors) < _LEAST_STARS:
        return Finding()
    first = fit_psf(plate, given, stars, is_free=False, rounds=2)
    if first.gain < _LEAST_GAIN or _change(given, first.shape) < _LEAST_CHANGE:
        return Finding()
    shape = _measured(plate, given, stars, is_free=False, first=first).shape
    if (change := _change(given, shape)) < _LEAST_CHANGE:
        return Finding()
    details = {"star_fwhm": shape.fwhm}
    seen = (
        f"The stars are {shape.fwhm:.2f} pixels wide and the PSF {given.fwhm:.2f}; "
        f"their shapes differ by {change:.0%}."
    )
    if may_change:
        psf = _at_origin(shape.centred, given.peak)
        return Finding(
            notes=[f"{seen} The PSF was corrected to fit them."], details=details, psf=psf
        )
    if change < 5 * _LEAST_CHANGE:
        return Finding(details=details)
    return Finding(
        warnings=[f"{seen} The PSF was kept; with one PSF and psf_model=auto it is corrected."],
        details=details,
    )


def _measured(
    plate: Plate, guess: StarShape, stars: Stars, *, is_free: bool, first: PsfFit | None = None
) -> PsfFit:
    """Fit the brightest stars alone, and then again with all their neighbours subtracted."""
    first = first or fit_psf(plate, guess, stars, is_free=is_free, rounds=2)
    everyone = extract(plate, first.shape, rounds=2)
    guess = first.shape if is_free else guess
    return fit_psf(plate, guess, everyone, is_free=is_free, rounds=2, start=first.shape)


def _change(before: StarShape, after: StarShape) -> float:
    return float(np.linalg.norm(after.centred - before.centred) / np.linalg.norm(before.centred))


def _at_origin(centred: HostArray, peak: HostArray) -> HostArray:
    """Put the brightest pixel as far from the origin as the given PSF had it."""
    return np.pad(centred, [(abs(p) + p, abs(p) - p) for p in peak])
