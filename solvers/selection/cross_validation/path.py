"""The one search by cross-validation, along a regularization path.

A path is a family of results that fit the data ever more closely: at falling weights, after more
Richardson-Lucy iterations, or after more Bregman steps. Its steps are whole numbers, and a larger
step is a closer fit. The search extends the path until its least held-out error lies inside it.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

from solvers.selection.cross_validation.holdout import Score

MARGIN = 0.4
"""Standard errors by which a closer fit must predict better than the step before it. Without a
margin, chance picks fits whose noise lies where the PSF hides it from the held-out pixels.
Fitted: `python -m benchmarks.calibration weight`."""

_MARGIN_IF_SUSPECT = 2.0
"""The same for a fit so close that an error in the PSF is the likelier reason for it.
Fitted: `python -m benchmarks.calibration psf-errors`."""

CORRELATED = 0.02
"""Neighbours in the whitest residual are correlated by more than this only if the noise is.
Derived: three standard errors of a correlation over 10,000 pixels, in two directions."""

_STILL_SIGNAL = 20.0
"""A residual with this much `Score.structure` still holds the scene, so it says nothing of the
noise. Derived: ten times the 2 of white noise."""


class RegularizationPath:
    """The scores of consecutive steps from `first` on, the smoothest result first.

    Results with a weight below `suspect` must predict clearly better.
    """

    def __init__(self, is_cautious: bool = True, suspect: float = 0.0) -> None:
        self._margin, self._suspect, self.first = MARGIN if is_cautious else 0.0, suspect, 0
        self.scores: list[Score] = []

    @property
    def last(self) -> int:
        return self.first + len(self.scores) - 1

    def __getitem__(self, step: int) -> Score:
        return self.scores[step - self.first]

    def add(self, step: int, score: Score) -> None:
        """Extend the path by the step before its first or after its last."""
        self.scores.insert(0 if step < self.first else len(self.scores), score)
        self.first = min(self.first, step)

    def search(
        self,
        is_allowed: Callable[[int], bool],
        patience: int = 1,
        best: Callable[[], int] | None = None,
    ) -> Iterator[int]:
        """The steps to try, each of which the caller must `add`.

        It goes `patience` steps past the best one, and back for as long as the first is the best.
        """
        if not self.scores:
            yield 0
        while True:
            step = (best or self.best)()
            if self.last - step < patience and is_allowed(self.last + 1):
                yield self.last + 1
            elif step == self.first and is_allowed(self.first - 1):
                yield self.first - 1
            else:
                return

    def best(self) -> int:
        """The step that predicts the held-out pixels best."""
        return self.first + int(np.argmin(self._costs()))

    def optimum(self) -> float:
        """The best place between steps: the vertex of a parabola through the best three."""
        best = self.best()
        if not self.first < best < self.last:
            return best
        before, middle, after = self._costs()[best - self.first - 1 :][:3]
        return best + (before - after) / (2 * (before - 2 * middle + after) or 1.0)

    def loss_at(self, place: float) -> float:
        """The held-out loss between steps, on a parabola through the nearest three."""
        near = round(place)
        if not self.first < near < self.last:
            return self[near].loss
        losses = [self[near + offset].loss for offset in (-1, 0, 1)]
        return float(np.polyval(np.polyfit([-1, 0, 1], losses, 2), place - near))

    def whitest(self) -> Score:
        return min(self.scores, key=lambda score: score.structure)

    def safest(self, slack: float = 1.0) -> int:
        """The best step; under correlated noise, the first within `slack` of the whitest.

        Fitting correlated noise predicts held-out pixels too, so they alone would never say stop.
        """
        whitest = self.whitest()
        if whitest.correlation <= CORRELATED or whitest.structure >= _STILL_SIGNAL:
            return self.best()
        as_white = [score.structure <= slack * whitest.structure for score in self.scores]
        return min(self.first + as_white.index(True), self.best())

    def _costs(self) -> list[float]:
        """Each step's held-out loss above the first's, with the margin added at every step."""
        costs = [0.0]
        for smoother, closer in pairwise(self.scores):
            gap, error = closer.behind(smoother)
            margin = _MARGIN_IF_SUSPECT if closer.weight < self._suspect else self._margin
            costs.append(costs[-1] + gap + margin * error)
        return costs
