"""One rising fraction, and the time left, from the stages that a solver reports one by one."""

import time

from solvers import Progress

_CHOOSING = 0.6
"""The most of the bar that automatic choices can fill, unless they say; the rest is the solve's."""

_TELLING, _OVERRULING = 0.04, 0.15
"""The share of a solve after which its pace is taken to hold, and to be a better guide than that of
the choices. Its first steps come before its rate of convergence is known."""

_LEAST_SECONDS = 0.2
"""No pace is taken from less time than this."""


class ProgressEstimator:
    """Follows one solve, with the choices before it."""

    def __init__(self) -> None:
        self.fraction = 0.0
        self.seconds_left: float | None = None
        self._share = _CHOOSING
        self._choice: tuple[float, float] | None = None
        self._solve: tuple[float, float, float] | None = None
        self._end: float | None = None

    def update(self, progress: Progress) -> None:
        now = time.monotonic()
        follow = self._follow_choice if progress.stage == "choosing" else self._follow_solve
        if (left := follow(progress, now)) is not None:
            self._end = now + left
        self.seconds_left = None if self._end is None else max(self._end - now, 0.0)

    def _follow_choice(self, progress: Progress, now: float) -> float | None:
        self._share = progress.share or self._share
        done = self._share * progress.fraction
        self.fraction = max(self.fraction, done)
        if not progress.share:
            return None
        began, first = self._choice = self._choice or (now, done)
        is_telling = now - began > _LEAST_SECONDS and done > first
        return (now - began) * (1 - done) / (done - first) if is_telling else None

    def _follow_solve(self, progress: Progress, now: float) -> float | None:
        began, base, first = self._solve = self._solve or (now, self.fraction, progress.fraction)
        self.fraction = max(self.fraction, base + (0.99 - base) * min(progress.fraction, 1))
        gained = progress.fraction - first
        least = _TELLING if self._choice is None else _OVERRULING
        is_telling = now - began > _LEAST_SECONDS and gained > least
        return (now - began) * max(1 - progress.fraction, 0) / gained if is_telling else None
