"""The one loop round every method: trace, stopping, progress, cancelling, non-finite values."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from solvers.backend.arrays import HostArray
from solvers.errors import SolverError
from solvers.iteration.forecast import Forecast
from solvers.iteration.stopping import Settling, evaluate, until_settled
from solvers.model.problem import Iterate, Iterates, Problem
from solvers.result import Callback, Progress, Row

_CONE_COLD, _CONE_WARM = 0.3, 0.12
"""The share of its iterations that a widefield stack gets in a choice, afresh and warm-started. Its
scene goes on creeping where the PSF passes nothing, long after its prediction has settled."""


_WORTH_KEEPING = 10
"""Iterations that a widefield stack gets even if it was stopped before its solve. They bring most
of the gain, whereas the first few are worse than the image."""


class Monitor:
    """The caller's view of the work. Long work calls `tick` often, so that it can be stopped."""

    def __init__(self, callback: Callback | None = None) -> None:
        self._callback = callback
        self._ticks = 0
        self.stopped = False
        self.forecast: Forecast | None = None

    def tell(self, progress: Progress) -> None:
        if self._callback is not None and self._callback(progress) is True:
            self.stopped = True

    def tick(self, problem: Problem | None = None, iterate: Iterate | None = None) -> None:
        """One step of an automatic choice, of which a typical choice has several hundred."""
        self._ticks += 1
        if (forecast := self.forecast) is None:
            self.tell(Progress("choosing", self._ticks / (self._ticks + 300)))
            return
        forecast.count(problem.frame if problem else None)
        progress = Progress("choosing", forecast.fraction, share=forecast.share)
        if problem and iterate and forecast.is_sample(problem.frame):
            progress = replace(progress, preview=partial(_preview, problem, iterate))
        self.tell(progress)

    def settle(self, problem: Problem, iterates: Iterates, tolerance: float, limit: int) -> Iterate:
        """The last iterate of a solve that is part of an automatic choice."""
        if problem.has_cone and tolerance:
            limit = math.ceil(limit * (_CONE_COLD if problem.warm is None else _CONE_WARM))
        for iterate in until_settled(problem, iterates, tolerance, limit):
            self.tick(problem, iterate)
            if self.stopped:
                break
        return iterate


def _preview(problem: Problem, iterate: Iterate) -> HostArray:
    return problem.result(iterate.image)


@dataclass(frozen=True)
class LoopResult:
    last: Iterate
    trace: list[Row]
    stop_reason: str


def run(
    problem: Problem,
    iterates: Iterates,
    tolerance: float,
    limit: int,
    monitor: Monitor,
    picture: Callable[[Iterate], HostArray],
    *,
    by_quality: bool = False,
) -> LoopResult:
    """Drive a method to its end. `picture` turns an iterate into the user's image, on demand.

    With `by_quality` it also ends once further iterations would change nothing that can be seen.
    """
    settling = Settling(problem, tolerance, by_line=True, by_quality=by_quality)
    trace, began = list[Row](), time.perf_counter()
    fraction, iterate = 0.0, next(iterates)
    least = _WORTH_KEEPING if monitor.stopped and problem.has_cone else 0
    while iterate.preparing and not monitor.stopped:
        monitor.tell(Progress("solving", 0.0))
        iterate = iterate if monitor.stopped else next(iterates)
    while True:
        objective = evaluate(problem, iterate)
        if not math.isfinite(objective):
            raise SolverError(
                f"The computation overflowed at iteration {len(trace) + 1}. Check that the PSF "
                "belongs to this image, and try weight=auto or precision=float64."
            )
        trace.append(_row(problem, iterate, objective, len(trace) + 1, began))
        settled = settling.reached(len(trace), iterate, objective)
        fraction = max(
            fraction, settling.fraction(len(trace)), iterate.progress, len(trace) / limit
        )
        monitor.tell(Progress("solving", fraction, trace[-1], partial(picture, iterate)))
        if settled or (monitor.stopped and len(trace) >= least) or len(trace) >= limit:
            otherwise = "stopped" if monitor.stopped else "max_iterations"
            return LoopResult(iterate, trace, settling.reason if settled else otherwise)
        try:
            iterate = next(iterates)
        except StopIteration as end:
            return LoopResult(iterate, trace, end.value or "converged")


def _row(problem: Problem, iterate: Iterate, objective: float, number: int, began: float) -> Row:
    """A row of the trace, in the image's own units."""
    scale = problem.frame.scale
    row = {
        "iteration": number,
        "seconds": time.perf_counter() - began,
        "objective": objective * scale**problem.data.degree,
        "data": (iterate.data or 0.0) * scale**problem.data.degree,
        "regularizer": (iterate.regularizer or 0.0) * scale**problem.regularizer.degree,
    }
    if iterate.weight is not None:
        row["weight"] = problem.user_weight(iterate.weight)
    return row | {name: float(value) for name, value in iterate.trace.items()}
