"""One regularizer's weight, by cross-validation on a geometric grid of weights."""

import math

import numpy as np

from solvers.iteration.loop import Monitor
from solvers.model.problem import Problem
from solvers.selection.cross_validation.holdout import CrossValidation, Holdout, Score
from solvers.selection.cross_validation.path import CORRELATED, RegularizationPath
from solvers.terms.data import ImpulseTerm

_MOST_STEPS = 14
"""How far from its first weight a search may go, either way. Budget."""

_LEAST_WEIGHT = 1e-8
"""Below this, rounding decides the result. Derived: float32's precision, on a range of one."""

_SUSPECT_STEPS = 3.5
"""Weights within so many steps of the least one are suspect in a plane. Stacks need them, as they
average more voxels. Fitted: `python -m benchmarks.calibration psf-errors`."""

_MOST_AMPLIFIED = 1.2
"""No weight may leave an empty ground more than this many times as rough as it is in the image.
Fitted: `python -m benchmarks.calibration psf-errors`."""

_FIRST_ORDER_BIAS = 1.1
"""A factor on a first-order regularizer's weight. It lets noise into frequencies that the PSF
hardly passes, which held-out pixels cannot see.
Fitted: `python -m benchmarks.calibration weight`."""

_FOLLOWING_BIAS = 1.3
"""The same for a weight that follows the brightness, which lets it into the peaks.
Fitted: `python -m benchmarks.calibration brightness`."""

_LEAST_GAIN = 0.08
"""Without noise, every smaller weight predicts a little better and changes nothing visible; a step
that gains less than this share of the loss then ends the search. Budget."""

_WHITE = 1.07
"""A residual with less `Score.structure` than this shows that the noise is white.
Fitted: `python -m benchmarks.calibration whiteness`."""

_SHORT_PLATEAU, _LONG_PLATEAU = 4, 7
"""Steps from the top of the whiteness plateau down to the weight that predicts best. A plateau
shorter than the long one may come from the PSF's error and not from the noise.
Fitted: `python -m benchmarks.calibration whiteness`."""

_PROBE_STEPS = 5
"""How far the search goes down to see whether the image has noise at all. Budget."""

_NOISY_GROWTH = 1.055
"""At small weights, a noisy image gains more roughness than this factor at each step.
Fitted: `python -m benchmarks.calibration whiteness`."""


class WeightSearch:
    """Each step of `path` divides the weight by two, or by four for a quadratic regularizer."""

    def __init__(
        self,
        validation: CrossValidation | Holdout,
        problem: Problem,
        first: float,
        monitor: Monitor,
        least: float = 0.0,
    ) -> None:
        self.problem, self.validation, self.monitor = problem, validation, monitor
        self._first, self._factor = max(first, least), 2.0**problem.regularizer.degree
        self._least = max(least / math.sqrt(self._factor), _LEAST_WEIGHT)  # To the nearest step.
        self._is_first_order = problem.regularizer.operator.reach == (0, 1)
        is_plain = problem.weighting is None and len(problem.frame.grid) == 2
        suspect = least * self._factor**_SUSPECT_STEPS if is_plain else 0.0
        self.path = RegularizationPath(self._is_first_order, suspect)
        self._try(0)

    def by_cross_validation(self) -> tuple[float, float]:
        """The weight that predicts the held-out pixels best, and its loss."""
        place = self._optimum(_MOST_STEPS)
        loss = min(self.path.loss_at(place), *(score.loss for score in self.path.scores))
        if (quiet := self._last_quiet()) < place:
            place, loss = quiet, self.path.loss_at(quiet)
        bias = _FIRST_ORDER_BIAS if self._is_first_order else 1.0
        return (_FOLLOWING_BIAS if self.problem.weighting else bias) * self._weight(place), loss

    def by_whiteness(self) -> float | None:
        """The weight that suits the noise if it is correlated, and else None.

        Fitting correlated noise predicts held-out pixels, so they ask for too small a weight. No
        weight then leaves a white residual, but the residual's whiteness has a plateau, over which
        ever more noise is fitted. The answer lies a step or two below the plateau's largest weight.
        """
        data, window = self.problem.data, self.problem.start[self.problem.frame.inner]
        path, has_neighbours = self.path, 2 * data.count > math.prod(window.shape)
        if isinstance(data, ImpulseTerm) or not has_neighbours or self._is_white():
            return None
        place = self._optimum(_PROBE_STEPS)
        upper = max(round(place) - 1, path.first)
        if path[min(upper + 1, path.last)].roughness <= _NOISY_GROWTH * path[upper].roughness:
            return None  # What structure the residual has is the scene's.
        while not self._is_white() and path[path.first].structure <= self._plateau():
            if not self._is_allowed(path.first - 1, _MOST_STEPS):
                break
            self._try(path.first - 1)
        return None if self._is_white() else self._on_the_plateau(place)

    def nearest(self, weight: float) -> Score:
        return min(self.path.scores, key=lambda score: abs(math.log(score.weight / weight)))

    def _on_the_plateau(self, predicting: float) -> float | None:
        structures, level = [score.structure for score in self.path.scores], self._plateau()
        whitest = int(np.argmin(structures))
        above = max((i for i in range(whitest) if structures[i] > level), default=None)
        if above is None:
            return None
        between = (structures[above] - level) / (structures[above] - structures[above + 1])
        top = self.path.first + above + between
        length = predicting - top
        if length < _LONG_PLATEAU and self.path.whitest().correlation < CORRELATED:
            return None  # An error in the PSF leaves structure too, but not that of smooth noise.
        place = top + float(np.interp(length, [_SHORT_PLATEAU, _LONG_PLATEAU], [1.5, 1]))
        return self._weight(place) if place < predicting else None

    def _optimum(self, most_down: int) -> float:
        for step in self.path.search(lambda step: self._is_allowed(step, most_down)):
            self._try(step)
        return self.path.optimum()

    def _last_quiet(self) -> float:
        """The place on the path from which on an empty ground comes out too rough."""
        path = self.path
        while _is_loud(path[path.first]) and self._is_allowed(path.first - 1, _MOST_STEPS):
            self._try(path.first - 1)
        loud = next((n for n, score in enumerate(path.scores) if _is_loud(score)), None)
        if not loud:
            return math.inf  # If no weight quietens it, the roughness is not from the noise.
        pair = [score.amplification for score in path.scores[loud - 1 : loud + 1]]
        return path.first + loud + float(np.interp(_MOST_AMPLIFIED, pair, [-1, 0]))

    def _try(self, step: int) -> None:
        self.path.add(step, self.validation.solve(self.problem, self._weight(step)))

    def _is_allowed(self, step: int, most_down: int) -> bool:
        if self.monitor.stopped or not -_MOST_STEPS <= step <= most_down:
            return False
        return step < self.path.first or (self._weight(step) > self._least and self._may_gain())

    def _may_gain(self) -> bool:
        last, before = self.path.scores[-1], self.path.scores[-2:][0]
        is_gaining = last.loss < (1 - _LEAST_GAIN) * before.loss
        if _is_loud(last):
            return False
        return last is before or not last.interpolates or is_gaining

    def _is_white(self) -> bool:
        return self.path.whitest().structure < _WHITE

    def _plateau(self) -> float:
        """The most structure that a residual on the plateau has."""
        least = self.path.whitest().structure
        return min(1.25 * least, least**1.6)

    def _weight(self, place: float) -> float:
        return self._first / self._factor**place


def _is_loud(score: Score) -> bool:
    return score.amplification > _MOST_AMPLIFIED
