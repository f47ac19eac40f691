"""The guard for a PSF that is wrong, but must be used as it is.

Held-out pixels cannot choose then. The image holds detail that the PSF does not pass; only an
enormous, oscillating scene explains it, and as the detail is real, that scene predicts well too.
So results are scored against a reference instead: the restoration under the PSF that fits.
"""

from solvers.backend.arrays import HostArray
from solvers.iteration.loop import Monitor
from solvers.methods.table import method_for, options_for
from solvers.model.building import build_problem
from solvers.model.problem import Iterate, Problem
from solvers.model.volume import Volume
from solvers.params import Params
from solvers.selection.cross_validation.holdout import (
    SEARCH_ITERATIONS,
    SEARCH_TOLERANCE,
    Holdout,
    Score,
)

_FINER = 3
"""The reference, and what is compared with it, are solved this much further than a held-out solve:
the harm of too small a weight grows slowly, where the PSF hardly passes it. Budget."""


def restored(volume: Volume, params: Params, monitor: Monitor) -> HostArray:
    """The result under settled `params`, in the image's units."""
    problem = build_problem(volume, params)
    limits = SEARCH_TOLERANCE / _FINER, SEARCH_ITERATIONS * _FINER
    method = method_for(params)
    last = monitor.settle(
        problem, method.run(problem, options_for(method.options, params)), *limits
    )
    return problem.result(last.image)


class AgainstReference(Holdout):
    """Holds nothing out: a result's losses are its squared distances from `reference`."""

    limits = SEARCH_TOLERANCE / _FINER, SEARCH_ITERATIONS * _FINER

    def __init__(self, problem: Problem, monitor: Monitor, reference: HostArray) -> None:
        super().__init__(problem, monitor)
        frame = problem.frame
        self._reference = problem.device.put((reference - frame.pedestal) / frame.scale)

    def training(self, problem: Problem) -> Problem:
        return problem

    def score(self, problem: Problem, last: Iterate) -> Score:
        inner = problem.frame.inner
        errors = problem.scene(last.image)[inner] - self._reference
        errors = errors[problem.data.seen[inner]]
        return Score(problem.weight, errors, errors**2)
