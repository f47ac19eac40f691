"""How far the choices for a widefield stack are, counted in work and not in time."""

import math
from dataclasses import dataclass

from solvers.backend.arrays import Shape
from solvers.model.frame import Frame

_USUAL_TRIALS = 90
"""The iterations on the sample that the search for a regularizer and a weight usually takes."""

_ONE_FIT = 0.35
"""The time to fit one PSF to the sample's spectrum, in such iterations."""


@dataclass
class Forecast:
    """One channel's choices. Work is counted in iterations on the sample.

    The check of the PSF comes first, and its length depends on what it finds. So its work is added
    to the whole as it is done, and only the search that follows is foreseen.

    Attributes:
        sample: The shape that the search restores.
        voxels: The size of its grid.
        solving: The work of the channel's own solves.
        span: The fractions of the stage at which these choices begin and end.
    """

    sample: Shape
    voxels: int
    solving: float
    span: tuple[float, float]
    checked: float = 0.0
    trials: int = 0
    _reached: float = 0.0

    def is_sample(self, frame: Frame) -> bool:
        return tuple(span.stop - span.start for span in frame.window) == self.sample

    def count(self, frame: Frame | None) -> None:
        """Add an iteration on `frame`, or without one, a fit."""
        if frame and self.is_sample(frame):  # A corrected PSF may have changed its padding.
            self.voxels, self.trials = math.prod(frame.grid), self.trials + 1
        else:
            self.checked += math.prod(frame.grid) / self.voxels if frame else _ONE_FIT
        self._reached = max(self._reached, (self.checked + self.trials) / self._steps)

    @property
    def fraction(self) -> float:
        """Of the stage; it never falls."""
        first, last = self.span
        return first + (last - first) * self._reached

    @property
    def share(self) -> float:
        """The stage's share of the whole restoration."""
        return self._steps / (self._steps + self.solving)

    @property
    def _steps(self) -> float:
        """In all. A search that is overdue is always taken to have a little more to do."""
        return self.checked + float((_USUAL_TRIALS**4 + self.trials**4) ** 0.25)
