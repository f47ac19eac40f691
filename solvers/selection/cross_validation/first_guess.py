"""The weight that a search starts from, and the least that it may end at, from the noise alone."""

from solvers.model import cone
from solvers.model.noise_variance import noise_level
from solvers.model.problem import Problem
from solvers.model.volume import Volume
from solvers.params import Params
from solvers.terms.data import ImpulseTerm, PoissonTerm

ROBUST_GUESS = 0.5
"""The first weight that is tried with the absolute error. Budget."""

_LOG_PRIOR = 0.4
"""The reciprocal of the typical curvature of a scene's logarithm. It has no unit, so one value
suits most scenes. Fitted: `python -m benchmarks.calibration brightness`."""

_MOST_HALVINGS = 7
"""How far below its first guess a weight may go. No right PSF asks for more, where there is noise.
Fitted: `python -m benchmarks.calibration psf-errors`."""

_LEAST_FOLLOWING, _WITH_CONTRAST = 0.2, 0.6
"""A weight that follows the brightness keeps at least this share of its first guess, times this
power of its knee over the noise. Fitted: `python -m benchmarks.calibration brightness`."""

_NOISELESS = 1e-3
"""Less noise than this share of the image's range is not measured well. Budget."""


def first_guess(problem: Problem, volume: Volume, params: Params) -> float:
    """Somewhat above the noise's variance over a typical gradient: about the whitest weight.

    A weight that follows the brightness starts at its most probable value instead.
    """
    return _guess(problem, volume, max(_noise(problem, volume, params), _NOISELESS))


def _guess(problem: Problem, volume: Volume, sigma: float) -> float:
    data = problem.data
    if isinstance(data, ImpulseTerm):
        return ROBUST_GUESS
    variance = data.photon if isinstance(data, PoissonTerm) else sigma**2
    if problem.weighting is not None:
        return _LOG_PRIOR * variance / problem.weighting.knee
    guess = variance / (0.04 + sigma) ** problem.regularizer.degree
    if problem.has_cone:  # What is in focus is this much fainter in the image than in the result.
        guess *= cone.focal_share(volume.psf) ** problem.regularizer.degree
    # Under counts, a first-order weight of two already flattens every single photon.
    is_bounded = isinstance(data, PoissonTerm) and problem.regularizer.degree == 1
    return min(guess, 2.0) if is_bounded else guess


def least_weight(problem: Problem, volume: Volume, params: Params) -> float:
    """The bound on how much a result amplifies.

    Held-out pixels cannot set it. What a wrong PSF leaves unexplained is real, so an enormous scene
    of dots that explains it predicts them better at every smaller weight.
    """
    sigma = _noise(problem, volume, params)
    if sigma < _NOISELESS:
        return 0.0
    share = 0.5 ** (_MOST_HALVINGS * problem.regularizer.degree)
    if problem.weighting is not None:
        share = _LEAST_FOLLOWING * (problem.weighting.knee / sigma) ** _WITH_CONTRAST
    return share * _guess(problem, volume, sigma)


def _noise(problem: Problem, volume: Volume, params: Params) -> float:
    return noise_level(volume, mosaic=bool(params.bayer)) / problem.frame.scale
