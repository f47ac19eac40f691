"""Walk one regularizer's weight in even steps until the best one is bracketed."""

import math
from collections.abc import Callable, Sequence
from itertools import accumulate, pairwise

import numpy as np

from solvers.loop import Watch
from solvers.problem import Problem
from solvers.selection.trials import Folds, Trial
from solvers.terms.data import Impulse

_MOST_TRIALS = 16
_LEAST_WEIGHT = 1e-9

_DOUBT = 0.4
"""Standard errors by which a smaller weight must predict better. Too small a weight lets noise
into frequencies that the PSF hardly passes, where it costs much and hidden pixels see little."""

_CORRELATED = 0.04
"""Under white noise, neighbours in the whitest residual are correlated by less than this."""

_FLAT = 0.02
"""Once the seen pixels are fitted exactly, a step that gains less than this share ends the walk."""


class Walk:
    """`path` is the trials so far, the largest weight first."""

    def __init__(self, trials: Folds, problem: Problem, first: float, watch: Watch) -> None:
        self.problem, self._trials, self._watch = problem, trials, watch
        self._step = 2.0**problem.regularizer.degree
        self.path = [trials.solve(problem, first)]

    def by_prediction(self) -> tuple[float, float]:
        """The weight that predicts the hidden pixels best, and its loss."""
        place = self._bracket(self._doubted_losses)
        losses = [trial.loss for trial in self.path]
        return self._weight(place), min(*losses, _value_at(losses, place))

    def by_whiteness(self) -> float | None:
        """The weight of the whitest residual if the noise is correlated, and else None.

        Correlated noise fools hidden pixels, since fitting it predicts them better. It also makes
        the residual whitest at a weight that is a little too small.
        """
        if self.path[0].interpolates or isinstance(self.problem.data, Impulse):
            return None  # What structure the residual has is the scene's, not the noise's.
        place = self._bracket(lambda: [math.log(t.structure or 1.0) for t in self.path])
        correlation = np.interp(place, range(len(self.path)), [t.correlation for t in self.path])
        is_bracketed = 0 < place < len(self.path) - 1
        return 1.2 * self._weight(place) if is_bracketed and correlation > _CORRELATED else None

    def nearest(self, weight: float) -> Trial:
        return min(self.path, key=lambda trial: abs(math.log(trial.weight / weight)))

    def _doubted_losses(self) -> list[float]:
        steps = (lower.behind(upper) for upper, lower in pairwise(self.path))
        return list(accumulate((gap + _DOUBT * error for gap, error in steps), initial=0.0))

    def _bracket(self, costs: Callable[[], list[float]]) -> float:
        """Extend the path until its least cost is inside it; give that place, between steps."""
        while True:
            values = costs()
            best = int(np.argmin(values))
            if self._watch.stopped or len(values) >= _MOST_TRIALS:
                return _lowest(values, best)
            if best == len(values) - 1 and self._may_gain():
                self.path.append(self._trials.solve(self.problem, self._weight(len(values))))
            elif best == 0:
                self.path.insert(0, self._trials.solve(self.problem, self._weight(-1)))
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
