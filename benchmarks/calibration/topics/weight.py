"""The weight and the regularizer, scored by the restored image."""

from functools import partial

from benchmarks.calibration.table import Family
from benchmarks.problems import Simulation
from solvers import restore


def restored_score(case: Simulation, **params) -> float:
    return case.score(restore(case.observed, case.psf, **params).image)


_PLANES = {"ndim": 2, "fault": "right"}
_CORRELATED = _PLANES | {"scene": "photo", "noise": "gaussian", "correlation": [0, 0.5, 0.7, 1.0]}
WEIGHT = Family("weight", restored_score, "dB", _PLANES)
WHITENESS = Family("whiteness", restored_score, "dB", _CORRELATED)
LUCY = Family("lucy-stop", partial(restored_score, method="richardson-lucy"), "dB", _CORRELATED)
PATCH = Family("patch-weight", partial(restored_score, regularizer="patch"), "dB", _CORRELATED)

_ON_DARK = {"scene": ["filaments", "spots", "nuclei", "discs"], "fault": "right"}
BRIGHTNESS = Family("brightness", restored_score, "dB", _ON_DARK)

_FOLDER = "solvers.selection.cross_validation"
CONSTANTS = [
    *BRIGHTNESS.fits(
        "solvers.model.brightness",
        _PILOT_ITERATIONS=[{2: 12, 3: 8}, {2: 40, 3: 30}],
        _SMOOTHINGS=[1, 4],
    ),
    *BRIGHTNESS.fits(
        "solvers.selection.sparsity",
        _LEAST_SKEWNESS=[0.25, 0.9],
        _SKEWNESS_OF_LINES=[1.5, 3.0],
        _THIN=[0.3, 0.55],
        _KNEE=[0.07, 0.4],
        _SIEVE=[1.2, 1.7],
        _DISC_VARIANCE=[{2: 2.0, 3: 2.4}, {2: 3.4, 3: 4.0}],
    ),
    *BRIGHTNESS.fits(
        f"{_FOLDER}.regularizer_choice",
        _FLAT_TOP_COST=[
            {"lines": -0.03, "spots": 0.0, "bodies": -0.05},
            {"lines": 0.1, "spots": 0.12, "bodies": 0.05},
        ],
        _KNEE_OF_EDGES=[{2: 3.0, 3: 1.0}, {2: 20.0, 3: 6.0}],
        _STACK_GAIN=[0.0, 0.15],
        _FOLLOWING_GAIN=[-0.02, 0.06],
        _DISC_GAIN=[0.03, 0.25],
    ),
    *BRIGHTNESS.fits(
        f"{_FOLDER}.first_guess",
        _LOG_PRIOR=[0.15, 1.0],
        _LEAST_FOLLOWING=[0.05, 0.5],
        _WITH_CONTRAST=[0.0, 1.0],
    ),
    *BRIGHTNESS.fits(f"{_FOLDER}.weight_search", _FOLLOWING_BIAS=[1.0, 1.7]),
    *WEIGHT.fits(f"{_FOLDER}.path", MARGIN=[0.0, 0.8]),
    *WEIGHT.fits(f"{_FOLDER}.weight_search", _FIRST_ORDER_BIAS=[0.9, 1.4]),
    *WEIGHT.fits(
        f"{_FOLDER}.regularizer_choice", _STAIRCASE_COST=[0.0, 0.1], _OVERSHOOT_COST=[0.2, 2.0]
    ),
    *WHITENESS.fits(
        f"{_FOLDER}.weight_search",
        _WHITE=[1.03, 1.15],
        _SHORT_PLATEAU=[3, 5],
        _LONG_PLATEAU=[6, 9],
        _NOISY_GROWTH=[1.03, 1.1],
    ),
    *LUCY.fits(f"{_FOLDER}.early_stopping", _AS_WHITE=[1.05, 1.3]),
    *PATCH.fits(
        "solvers.methods.admm.patches.scales",
        _SHARE_OF_RANGE=[0.03, 0.08],
        _ABOVE_NOISE=[0.9, 1.6],
        _TYPICAL_GRADIENT=[3.5, 7.0],
    ),
    *PATCH.fits(f"{_FOLDER}.patch_weight", _OVER_TV=[1.4, 3.0]),
]
