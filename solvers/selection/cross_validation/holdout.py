"""Cross-validation on held-out pixels: solve without a tenth of them, and score the result."""

import math
from dataclasses import dataclass, fields
from statistics import fmean

import numpy as np

from solvers.backend.arrays import Array, dot, tiny, total
from solvers.iteration.loop import Monitor
from solvers.methods.admm.engine import admm
from solvers.model.brightness import Pilot
from solvers.model.problem import Iterate, Problem
from solvers.operators.convolution import Convolution
from solvers.selection.cross_validation.ground import Ground
from solvers.terms.data import ImpulseTerm, PoissonTerm, WeightedGaussianTerm

LEAST_HELD_OUT = 12
"""With fewer held-out pixels, their error says less than the noise level does. Budget."""

SEARCH_TOLERANCE, SEARCH_ITERATIONS = 7e-3, 80
"""Where a solve stops whose only use is to be scored. Budget."""

_PARTS = 10
"""One pixel in this many is held out; more would change the best weight. Budget."""

_ENOUGH_HELD_OUT, _MOST_FOLDS = 5000, 4
"""A small image holds out several tenths in turn, to be judged on about this many. Budget."""

_WARM_START_RANGE = 20
"""A solve starts from the last one if their weights are within this factor. Budget."""

_NEIGHBOURHOOD = 7
"""The width of the window in which the residual's local variance is measured.
Derived: about 50 pixels give a standard deviation to a tenth."""

_INTERPOLATING = 4.0
"""A held-out loss this many times the training loss comes from the gaps, not from noise.
Derived: a linear smoother has the ratio 1 / (1 - h)^2, so its leverage h is then over a half."""


@dataclass(frozen=True)
class Score:
    """One solve, in the grid's units.

    Attributes:
        errors: The prediction's error at each held-out pixel.
        losses: What each of those errors counts.
        misfit: The mean loss at the pixels that the solve saw.
        structure: The energy of the residual's autocorrelation; the least is the whitest.
        correlation: That of neighbouring pixels of the residual, with all regions counting alike.
        clustering: The same as it comes, so that the largest residuals decide it.
        peakedness: The residual's mean size over its root mean square: 0.8 for Gaussian noise.
        roughness: The mean length of Dx.
        amplification: Of the noise, where the image is empty; zero without a `Ground`.
    """

    weight: float
    errors: Array
    losses: Array
    misfit: float = math.inf
    structure: float = 0.0
    correlation: float = 0.0
    clustering: float = 0.0
    peakedness: float = 0.0
    roughness: float = 0.0
    amplification: float = 0.0

    @property
    def loss(self) -> float:
        return total(self.losses) / self.losses.shape[0]

    @property
    def interpolates(self) -> bool:
        """Whether the gaps between the pixels limit the prediction, far more than noise does."""
        return self.loss > _INTERPOLATING * self.misfit

    def behind(self, other: "Score") -> tuple[float, float]:
        """How much worse this solve predicts than `other`, and the standard error of that."""
        gaps = self.losses - other.losses
        return total(gaps) / gaps.shape[0], math.sqrt(dot(gaps, gaps)) / gaps.shape[0]


class Holdout:
    """Solves problems about one observation, holding out the same pixels from each."""

    limits = SEARCH_TOLERANCE, SEARCH_ITERATIONS

    def __init__(
        self, problem: Problem, monitor: Monitor, fold: int = 0, ground: Ground | None = None
    ) -> None:
        self._monitor, self._xp, seen = monitor, problem.xp, problem.data.seen
        draw = np.random.default_rng(0).integers(_PARTS, size=seen.shape, dtype=np.uint8)
        self._held_out = seen & problem.device.put(draw == fold)
        self._seen = seen & ~self._held_out
        self.count = int(self._xp.count_nonzero(self._held_out))
        box = np.ones((1,) * (len(problem.frame.grid) - 2) + (_NEIGHBOURHOOD,) * 2)
        self._average = Convolution.of(box / box.size, problem.blur.fourier)
        self._ground = ground
        self._spread: Array | None = None
        self._last: tuple[Problem, Iterate] | None = None
        self._pilots: dict[tuple[float, ...], Pilot] = {}

    def solve(self, problem: Problem, weight: float) -> Score:
        """Each solve goes on from the one before, unless the problem has changed much."""
        trial = self.training(problem).replace(weight=weight)
        if self._last is not None and _is_near(trial, self._last[0]):
            trial = trial.resumed(self._last[1])
        last = self._monitor.settle(trial, admm(trial), *self.limits)
        self._last = trial.replace(warm=None), last
        return self.score(trial, last)

    def forget(self) -> None:
        """Start the next solve afresh, as one under another PSF must."""
        self._last, self._pilots = None, {}

    def training(self, problem: Problem) -> Problem:
        """The problem without the held-out pixels."""
        if weighting := problem.weighting:  # A pilot that had seen them would give them away.
            if (levels := (weighting.sky, weighting.knee, problem.sieve.fwhm)) not in self._pilots:
                self._pilots[levels] = weighting.pilot(problem.blur, self._held_out)
            problem = problem.piloted(self._pilots[levels])
        return problem.replace(data=problem.data.seeing(self._seen))

    def score(self, problem: Problem, last: Iterate) -> Score:
        """Judge an iterate, which must have its `model`, of a problem from `training`."""
        xp, data = self._xp, problem.data
        errors = scaled = standard = last.model - data.observed
        if isinstance(data, WeightedGaussianTerm):
            scaled = standard = errors * xp.sqrt(data.weights)
        if isinstance(data, PoissonTerm):
            if self._spread is None:
                self._spread = xp.sqrt(data.mean(last.model) + data.photon / 2)
            errors = errors + data.background
            standard = errors / self._spread
            # Errors count in the image's units, except that the noise of a few very bright pixels
            # must not drown out all the others.
            cap = 2 * total(self._spread) / math.prod(errors.shape)
            scaled = standard * xp.minimum(self._spread, cap)
        losses = abs(scaled) if isinstance(data, ImpulseTerm) else scaled**2
        residual, count = xp.where(self._seen, standard, 0.0), max(data.count, 1)
        size = math.sqrt(dot(residual, residual) * count) or 1.0
        return Score(
            problem.weight,
            errors[self._held_out],
            losses[self._held_out],
            total(xp.where(self._seen, losses, 0.0)) / count,
            *self._whiteness(xp.where(self._seen, residual - total(residual) / count, 0.0)),
            self._neighbour_correlation(residual),
            total(abs(residual)) / size,
            (last.regularizer or 0.0) / math.prod(problem.frame.grid),
            self._ground.amplification(problem, last.image) if self._ground else 0.0,
        )

    def _whiteness(self, residual: Array) -> tuple[float, float]:
        """Judged with the local variance divided out (Almeida and Figueiredo 2013)."""
        xp, size = self._xp, math.prod(residual.shape)
        floor = 1e-3 * dot(residual, residual) / size + tiny(residual)
        even = residual / xp.sqrt(xp.maximum(self._average(residual**2), 0.0) + floor)
        energy = dot(even, even) or 1.0
        power = abs(self._average.fourier.forward(even)) ** 2 / energy
        return dot(power, power) / size, self._neighbour_correlation(even)

    def _neighbour_correlation(self, residual: Array) -> float:
        neighbours = self._xp.roll(residual, 1, axis=-1) + self._xp.roll(residual, 1, axis=-2)
        return dot(residual, neighbours) / (2 * dot(residual, residual) or 1.0)


def _is_near(problem: Problem, other: Problem) -> bool:
    if problem.has_cone:  # The haze takes longest to find, and is the same under any prior.
        return True
    is_alike = problem.regularizer.typical_share == other.regularizer.typical_share
    is_alike = is_alike and problem.sieve == other.sieve
    return is_alike and 1 / _WARM_START_RANGE < problem.weight / other.weight < _WARM_START_RANGE


class CrossValidation:
    """Holds out several tenths in turn, where one tenth is too few pixels to judge by."""

    def __init__(self, problem: Problem, monitor: Monitor, ground: Ground | None = None) -> None:
        first, self._xp = Holdout(problem, monitor, 0, ground), problem.xp
        count = min(round(_ENOUGH_HELD_OUT / max(first.count, 1)), _MOST_FOLDS)
        self._folds = [first, *(Holdout(problem, monitor, n, ground) for n in range(1, count))]
        self.count = sum(fold.count for fold in self._folds)

    def training(self, problem: Problem) -> Problem:
        return self._folds[0].training(problem)

    def solve(self, problem: Problem, weight: float) -> Score:
        scores = [fold.solve(problem, weight) for fold in self._folds]
        columns = ([getattr(score, field.name) for score in scores] for field in fields(Score))
        return Score(
            *(fmean(c) if isinstance(c[0], float) else self._xp.concat(c) for c in columns)
        )
