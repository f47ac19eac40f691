"""Walk one regularizer's weight in even steps until the best one is bracketed."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from solvers.loop import Watch
from solvers.problem import Problem
from solvers.selection.trials import Folds, Trial
from solvers.terms.data import Impulse

_MOST_TRIALS = 16
_LEAST_WEIGHT = 1e-9

_FIRST_ORDER_BIAS = 1.15
"""Under a first-order regularizer the best image needs this much more than the best prediction:
noise gets into frequencies that the PSF hardly passes, where hidden pixels see little of it."""

_WHITE = 1.1
"""The structure of a residual that shows the noise to be white; 1 is perfect."""

_NOISE_COSTS = 1.8
"""Where the whitest weight predicts this many times worse, the structure is the scene's."""

_CORRELATED = 0.04
"""Under white noise, neighbours in the whitest residual are correlated by less than this."""

_FLAT = 0.02
"""Once the seen pixels are fitted exactly, a step that gains less than this share ends the walk."""


class Walk:
    """`path` is the trials so far, the largest weight first."""

    def __init__(self, trials: Folds, problem: Problem, first: float, watch: Watch) -> None:
        self.problem, self.trials, self.watch = problem, trials, watch
        self._step = 2.0**problem.regularizer.degree
        self.path = [trials.solve(problem, first)]

    def by_prediction(self) -> tuple[float, float]:
        """The weight that predicts the hidden pixels best, and its loss."""
        place = self._bracket(lambda trial: trial.loss)
        losses = [trial.loss for trial in self.path]
        bias = _FIRST_ORDER_BIAS if self.problem.regularizer.operator.reach == (0, 1) else 1.0
        return bias * self._weight(place), min(*losses, _value_at(losses, place))

    def by_whiteness(self) -> float | None:
        """The weight of the whitest residual if the noise is correlated, and else None.

        Correlated noise fools hidden pixels, since fitting it predicts them better. It also makes
        the residual whitest at a weight that is a little too small.
        """
        worst = _NOISE_COSTS * self.by_prediction()[1]
        data, window = self.problem.data, self.problem.start[self.problem.frame.inner]
        has_neighbours = 2 * data.count > math.prod(window.shape)
        is_white = min(trial.structure for trial in self.path) < _WHITE
        if is_white or not has_neighbours or isinstance(data, Impulse):
            return None
        place = self._bracket(lambda trial: math.log(trial.structure), worst)
        correlation = _value_at([trial.correlation for trial in self.path], place)
        loss = _value_at([trial.loss for trial in self.path], place)
        is_noise = 0 < place < len(self.path) - 1 and correlation > _CORRELATED and loss < worst
        return 1.2 * self._weight(place) if is_noise else None

    def nearest(self, weight: float) -> Trial:
        return min(self.path, key=lambda trial: abs(math.log(trial.weight / weight)))

    def _bracket(self, cost: Callable[[Trial], float], worst: float = math.inf) -> float:
        """Extend the path until its least cost is inside it; give that place, between steps.

        It goes no higher than a weight whose loss is past `worst`.
        """
        while True:
            values = [cost(trial) for trial in self.path]
            best = int(np.argmin(values))
            if self.watch.stopped or len(values) >= _MOST_TRIALS:
                return _lowest(values, best)
            if best == len(values) - 1 and self._may_gain():
                self.path.append(self.trials.solve(self.problem, self._weight(len(values))))
            elif best == 0 and self.path[0].loss < worst:
                self.path.insert(0, self.trials.solve(self.problem, self._weight(-1)))
            else:
                return _lowest(values, best)

    def _may_gain(self) -> bool:
        """Without noise every smaller weight predicts a little better, and changes nothing."""
        last, before = self.path[-1], self.path[-2:][0]
        is_flat = last is not before and last.loss > (1 - _FLAT) * before.loss
        return last.weight > _LEAST_WEIGHT and not (last.interpolates and is_flat)

    def _weight(self, place: float) -> float:
        return self.path[0].weight / self._step**place


def _lowest(values: Sequence[float], best: int) -> float:
    """The vertex of the parabola through the least value and its neighbours."""
    if not 0 < best < len(values) - 1:
        return best
    before, middle, after = values[best - 1 : best + 2]
    return best + (before - after) / (2 * (before - 2 * middle + after) or 1.0)


def _value_at(values: Sequence[float], place: float) -> float:
    near = round(place)
    if not 0 < near < len(values) - 1:
        return values[near]
    return float(np.polyval(np.polyfit([-1, 0, 1], values[near - 1 : near + 2], 2), place - near))
