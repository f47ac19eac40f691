"""The check and the fit of a PSF, scored by the restored image."""

from functools import partial

from benchmarks.calibration.table import Family
from benchmarks.calibration.topics.weight import restored_score

ERRORS = Family("psf-errors", restored_score, "dB", {"ndim": 2})
FIT = Family("psf-fit", partial(restored_score, psf_model="fit"), "dB", {"ndim": 2})

_FOLDER, _SEARCH = "solvers.selection.psf_fit", "solvers.selection.cross_validation"
CONSTANTS = [
    *ERRORS.fits(
        f"{_FOLDER}.proposal",
        _TO_CHANGE=[0.8, 3.0],
        _TO_WIDEN=[3.0, 15.0],
        _TO_RESHAPE=[1.0, 6.0],
        _TO_BLAME=[2.0, 8.0],
        _IN_DOUBT=[0.0, 1.6],
        _TO_ROUND=[0.0, 2.0],
        _CAUTION=[3.0, 16.0],
        _TO_REPLACE=[3.0, 12.0],
    ),
    *ERRORS.fits(
        f"{_FOLDER}.diagnosis", _HELD_OUT_TRUST=[1.0, 10.0], _MOST_AGAINST_NARROWING=[5.0, 100.0]
    ),
    *ERRORS.fits(f"{_SEARCH}.first_guess", _MOST_HALVINGS=[4, 14]),
    *ERRORS.fits(f"{_SEARCH}.path", _MARGIN_IF_SUSPECT=[0.4, 4.0]),
    *ERRORS.fits(f"{_SEARCH}.weight_search", _SUSPECT_STEPS=[2.5, 4.5], _MOST_AMPLIFIED=[0.7, 3.0]),
    *FIT.fits(f"{_FOLDER}.fitting", _LEAN=[0.0, 3.0]),
    *FIT.fits(
        f"{_FOLDER}.likelihood",
        _BEND=[0.25, 0.8],
        _ROLL_OFF=[0.0, 0.5],
        _ROLL_OFF_OF_POINTS=[0.3, 1.0],
        _SHARPER_THAN_POINTS=[0.02, 0.1],
        _SHARPER=[0.15, 0.5],
        _SOFTER=[0.25, 1.0],
        _DIRECTION=[0.3, 1.2],
        _MOST_AVERAGED=[8.0, 40.0],
    ),
]
