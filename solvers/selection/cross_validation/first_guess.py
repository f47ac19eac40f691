"""The weight that a search starts from, and the least that it may end at, from the noise alone."""

from dataclasses import dataclass
from functools import cached_property

from solvers.model import cone
from solvers.model.noise_variance import noise_level
from solvers.model.problem import Problem
from solvers.model.volume import Volume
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


@dataclass(frozen=True)
class Guesses:
    """For any problem about this volume."""

    volume: Volume
    is_mosaic: bool = False

    def first(self, problem: Problem) -> float:
        """Somewhat above the noise's variance over a typical gradient: about the whitest weight.

        A weight that follows the brightness starts at its most probable value instead.
        """
        return self._at(problem, max(self._noise / problem.frame.scale, _NOISELESS))

    def least(self, problem: Problem) -> float:
        """The bound on how much a result amplifies.

        Held-out pixels cannot set it. What a wrong PSF leaves unexplained is real, so an enormous
        scene of dots that explains it predicts them better at every smaller weight.
        """
        sigma = self._noise / problem.frame.scale
        if sigma < _NOISELESS:
            return 0.0
        share = 0.5 ** (_MOST_HALVINGS * problem.regularizer.degree)
        if problem.weighting is not None:
            share = _LEAST_FOLLOWING * (problem.weighting.knee / sigma) ** _WITH_CONTRAST
        return share * self._at(problem, sigma)

    @cached_property
    def _noise(self) -> float:
        return noise_level(self.volume, mosaic=self.is_mosaic)

    def _at(self, problem: Problem, sigma: float) -> float:
        data, degree = problem.data, problem.regularizer.degree
        if isinstance(data, ImpulseTerm):
            return ROBUST_GUESS
        variance = data.photon if isinstance(data, PoissonTerm) else sigma**2
        if problem.weighting is not None:
            return _LOG_PRIOR * variance / problem.weighting.knee
        guess = variance / (0.04 + sigma) ** degree
        if problem.has_cone:  # What is in focus is this much fainter in the image than the result.
            guess *= cone.focal_share(self.volume.psf) ** degree
        # Under counts, a first-order weight of two already flattens every single photon.
        return min(guess, 2.0) if isinstance(data, PoissonTerm) and degree == 1 else guess
