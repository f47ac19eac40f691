"""Which regularizer suits the scene, once total variation's weight is known."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from solvers.backend.arrays import total
from solvers.model.building import with_prior
from solvers.model.problem import Problem
from solvers.params import Params
from solvers.selection.cross_validation.first_guess import Guesses
from solvers.selection.cross_validation.holdout import Score
from solvers.selection.cross_validation.weight_search import WeightSearch
from solvers.selection.sparsity import Sparsity, is_hazy, may_be_discs
from solvers.terms.regularizers import LinearOptions

CANDIDATES = {
    "tv": "total variation, for flat areas with sharp edges",
    "hypersurface": "the hypersurface, for edges among gentle slopes",
    "hessian": "second order, for smooth shapes",
}

_LINEAR = set(LinearOptions.model_fields)

_SECOND_ORDER_WEIGHT = 0.55
"""Second order's search starts at this times the weight of total variation. Budget."""

_FLAT_TOP_COST = {"lines": 0.02, "spots": 0.06, "bodies": 0.0}
"""Added to the loss of total variation that follows the brightness. It gives thin objects flat
tops, which the blur hides from the held-out pixels.
Fitted: `python -m benchmarks.calibration brightness`."""

_STACK_GAIN = 0.07
"""Taken off that cost in a stack. Fitted: `python -m benchmarks.calibration brightness`."""

_KNEE_OF_EDGES = {2: 8.0, 3: 2.0}
"""A factor on its knee unless the scene is of spots, by the number of dimensions. With a low knee,
bright bodies come out grainy. Fitted: `python -m benchmarks.calibration brightness`."""

_FOLLOWING_GAIN = 0.02
"""Taken off the loss of either order where its weight follows the brightness.
Fitted: `python -m benchmarks.calibration brightness`."""

_DISC_GAIN = 0.12
"""Taken off plain total variation's loss on spots that are wide enough to be even discs, which any
other choice would give a peak. Fitted: `python -m benchmarks.calibration brightness`."""

_STAIRCASE_COST = 0.025
"""Added to TV's loss, because the blur hides its terraces from the held-out pixels but not from the
user. Fitted: `python -m benchmarks.calibration weight`."""

_OVERSHOOT_COST = 0.8
"""Added to second order's loss for each share of the image that is barely seen, where it continues
slopes too far. Fitted: `python -m benchmarks.calibration weight`."""


@dataclass(frozen=True)
class Candidate:
    """A regularizer, its problem and its weight there. `options` are in the image's units."""

    name: str
    problem: Problem
    weight: float
    options: dict[str, float] = field(default_factory=dict)

    @property
    def note(self) -> str:
        name, use = CANDIDATES[self.name].split(", ")
        use = "smoothing the dark more than the bright" if "knee" in self.options else use
        fwhm = self.options.get("sieve", 0)
        sieve = f" Nothing in the result is finer than {fwhm:g} pixels." if fwhm > 1 else ""
        return f"The regularizer is {name}, {use}.{sieve}"


class _Trial(NamedTuple):
    """A candidate at its best weight, its held-out loss there, and the nearest solve."""

    candidate: Candidate
    loss: float
    score: Score


def best_candidate(
    search: WeightSearch,
    weight: float,
    guesses: Guesses,
    params: Params,
    sparse: Sparsity | None,
    is_correlated: bool,
) -> Candidate:
    """The one that predicts best. `search` is total variation's, and `weight` its outcome."""
    contest = _Contest(search, weight, guesses, params, sparse.sieve if sparse else {})
    if is_correlated:
        return contest.under_correlated_noise()
    if sparse is None:
        return _best(contest.for_dense())
    if search.problem.has_cone:
        return contest.in_a_cone(sparse)
    if sparse.kind == "spots":
        return _best(contest.for_spots(sparse))
    if guesses.volume.ndim == 3:
        return _best(contest.for_cells(sparse))
    return _best((contest.for_lines if sparse.kind == "lines" else contest.for_bodies)(sparse))


def _best(trials: list[_Trial]) -> Candidate:
    return min(trials, key=lambda trial: trial.loss).candidate


@dataclass(frozen=True)
class _Contest:
    """Total variation's rivals, judged on the same held-out pixels. All of them use `sieve`."""

    search: WeightSearch
    weight: float
    guesses: Guesses
    params: Params
    sieve: dict[str, float]

    @cached_property
    def plain(self) -> _Trial:
        own = Candidate("tv", self.search.problem, self.weight)
        return _Trial(own, self.search.by_cross_validation()[1], self.search.nearest(self.weight))

    def for_dense(self) -> list[_Trial]:
        can_round = not self.search.problem.has_cone and not self.params.options.keys() & _LINEAR
        rounded = [self._rounded()] if can_round else []
        return [self.plain, *rounded, self._second_order()]

    def for_cells(self, sparse: Sparsity) -> list[_Trial]:
        """Haze hides too much from the held-out pixels for a result to do without the sieve."""
        rivals = [self._second_order(), self._following("tv", sparse)]
        return rivals if is_hazy(self.guesses.volume) else [self.plain, *rivals]

    def for_bodies(self, sparse: Sparsity) -> list[_Trial]:
        """Only the order that does better with an even weight is also tried with a falling one."""
        even = [self.plain, self._second_order()]
        return [*even, self._following(_best(even).name, sparse)]

    def for_lines(self, sparse: Sparsity) -> list[_Trial]:
        return [self._following(name, sparse) for name in ("tv", "hessian")]

    def for_spots(self, sparse: Sparsity) -> list[_Trial]:
        """Without the sieve, a PSF that is too wide would shrink them, and predict best of all."""
        second = self._following("hessian", sparse)
        problem = second.candidate.problem
        if (
            not is_hazy(self.guesses.volume)
            and self._costing(self.plain, -_DISC_GAIN).loss < second.loss
        ):
            pilot = self.search.validation.training(problem).start
            if may_be_discs(problem.result(pilot), self.guesses.volume.ndim):
                return [self.plain]
        return [second, self._following("tv", sparse)]

    def in_a_cone(self, sparse: Sparsity) -> Candidate:
        """Trials are dear there. Beside bodies, the brightness is mostly that of the haze."""
        is_spots = sparse.kind == "spots"
        return (self._following("hessian", sparse) if is_spots else self._second_order()).candidate

    def under_correlated_noise(self) -> Candidate:
        """Held-out pixels then show only a part of how much noise a solve has fitted.

        At one weight the hypersurface smooths less than TV, and would win by fitting noise.
        """
        pair = [self._candidate(name, self.weight) for name in ("tv", "hessian")]
        scores = [self.search.validation.solve(one.problem, self.weight) for one in pair]
        return pair[int(np.argmin([3 * score.loss - 2 * score.misfit for score in scores]))]

    def _rounded(self) -> _Trial:
        """Rounding at about the mean gradient spares slopes and edges, at the same weight."""
        near, own = self.plain.score, self._candidate("hypersurface", self.weight)
        regularizer = replace(own.problem.regularizer, delta=max(0.7 * near.roughness, 1e-4))
        own = replace(own, problem=own.problem.replace(regularizer=regularizer))
        score = self.search.validation.solve(own.problem, near.weight)
        return _Trial(own, self.plain.loss + score.loss - near.loss, score)

    def _second_order(self) -> _Trial:
        trial = self._searched(self._candidate("hessian", _SECOND_ORDER_WEIGHT * self.weight))
        return self._costing(trial, self._overshoot - _STAIRCASE_COST)

    def _following(self, name: str, sparse: Sparsity) -> _Trial:
        levels, ndim, factor = dict(sparse.levels), self.guesses.volume.ndim, 1.0
        if name == "tv":
            levels["knee"] *= 1.0 if sparse.kind == "spots" else _KNEE_OF_EDGES[ndim]
            cost = _FLAT_TOP_COST[sparse.kind] - _STACK_GAIN * (ndim == 3)
            factor = 1 / _SECOND_ORDER_WEIGHT
        else:
            cost = self._overshoot
        own = self._candidate(name, 0.0, **levels)
        trial = self._searched(replace(own, weight=factor * self.guesses.first(own.problem)))
        return self._costing(trial, cost - _FOLLOWING_GAIN)

    def _searched(self, first: Candidate) -> _Trial:
        least, common = self.guesses.least(first.problem), self.search
        search = WeightSearch(common.validation, first.problem, first.weight, common.monitor, least)
        weight, loss = search.by_cross_validation()
        return _Trial(replace(first, weight=weight), loss, search.nearest(weight))

    def _candidate(self, name: str, weight: float, **levels: float) -> Candidate:
        options = levels | self.sieve
        params = self.params.replace(regularizer=name, options=self.params.options | options)
        problem = with_prior(self.search.problem, self.guesses.volume, params)
        return Candidate(name, problem, weight, options)

    def _costing(self, trial: _Trial, share: float) -> _Trial:
        """Most of a loss is the noise itself. Costs are shares of the part that a solve adds."""
        unit = abs(1.01 * self.plain.score.loss - self.plain.score.misfit)
        return trial._replace(loss=trial.loss + share * unit)

    @cached_property
    def _overshoot(self) -> float:
        return _OVERSHOOT_COST * _barely_seen(self.search.problem)


def _barely_seen(problem: Problem) -> float:
    """The share of the image whose light is recorded less than half as well as the average."""
    xp = problem.xp
    seen = xp.astype(problem.data.seen, problem.start.dtype)
    recorded = problem.blur.adjoint(seen)[problem.frame.inner]
    size = math.prod(recorded.shape)
    return int(xp.count_nonzero(recorded < total(recorded) / size / 2)) / size
