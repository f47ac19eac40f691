"""Which regularizer suits the scene, once total variation's weight is known."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from solvers.backend.arrays import total
from solvers.model.building import build_problem
from solvers.model.problem import Problem
from solvers.model.volume import Volume
from solvers.params import Params
from solvers.selection.cross_validation.first_guess import first_guess, least_weight
from solvers.selection.cross_validation.holdout import Score
from solvers.selection.cross_validation.weight_search import WeightSearch
from solvers.selection.sparsity import Sparsity, sparsity

CANDIDATES = {
    "tv": "total variation, for flat areas with sharp edges",
    "hypersurface": "the hypersurface, for edges among gentle slopes",
    "hessian": "second order, for smooth shapes",
}

_SECOND_ORDER_WEIGHT = 0.55
"""Second order's search starts at this times the weight of total variation. Budget."""

_FLAT_TOP_COST = 0.06
"""Added to the loss of total variation that follows the brightness. It gives spots flat tops, which
the blur hides from the held-out pixels. Fitted: `python -m benchmarks.calibration brightness`."""

_SPOTS_GAIN, _LINES_GAIN = 0.03, 0.09
"""Taken off second order's loss on such objects. Spots get less, as they may be small even bodies,
which it would give a peak. Fitted: `python -m benchmarks.calibration brightness`."""

_BENEFIT_OF_DOUBT = 0.5
"""Standard errors that are taken off too, as few held-out pixels fall on faint spots.
Fitted: `python -m benchmarks.calibration brightness`."""

_EDGE_COST = 1.5
"""On bodies, it bears this many times what plain second order loses to TV. That loss tells of sharp
edges, which it rounds as much. Fitted: `python -m benchmarks.calibration brightness`."""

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
        use = "smoothing the dark more than the bright" if self.options else use
        return f"The regularizer is {name}, {use}."


class _Trial(NamedTuple):
    """A candidate at its best weight, its held-out loss there, and the nearest solve."""

    candidate: Candidate
    loss: float
    score: Score

    def costing(self, cost: float) -> "_Trial":
        return self._replace(loss=self.loss + cost)


def best_candidate(
    search: WeightSearch, weight: float, volume: Volume, params: Params, is_correlated: bool
) -> Candidate:
    """The one that predicts best. `search` is total variation's, and `weight` its outcome."""
    contest = _Contest(search, weight, volume, params)
    if is_correlated:
        return contest.under_correlated_noise()
    sparse = sparsity(volume) if search.problem.sources is None else None
    if search.problem.has_cone:  # Beside bodies, the brightness is mostly that of the haze.
        rivals = contest.for_thin(sparse) if sparse and sparse.is_thin else contest.for_bodies(None)
    elif sparse and sparse.is_thin and volume.ndim == 2:
        rivals = chain(contest.for_discs(sparse), contest.for_thin(sparse))
    else:  # In a stack the two orders predict alike once they follow the brightness.
        rivals = contest.for_bodies(sparse)
    return min([contest.plain, *rivals], key=lambda trial: trial.loss).candidate


@dataclass(frozen=True)
class _Contest:
    """Total variation's rivals, judged on the same held-out pixels."""

    search: WeightSearch
    weight: float
    volume: Volume
    params: Params

    @cached_property
    def plain(self) -> _Trial:
        own = Candidate("tv", self.search.problem, self.weight)
        return _Trial(own, self.search.by_cross_validation()[1], self.search.nearest(self.weight))

    @property
    def unit(self) -> float:
        """Most of a loss is the noise itself. Costs are shares of the part that a solve adds."""
        return abs(1.01 * self.plain.score.loss - self.plain.score.misfit)

    @cached_property
    def overshoot(self) -> float:
        return _OVERSHOOT_COST * _barely_seen(self.search.problem)

    def for_discs(self, sparse: Sparsity) -> Iterator[_Trial]:
        first = self._following("tv", sparse, 1 / _SECOND_ORDER_WEIGHT)
        yield first.costing(_FLAT_TOP_COST * self.unit)

    def for_thin(self, sparse: Sparsity) -> Iterator[_Trial]:
        """Spots and lines always gain from a weight that follows the brightness."""
        second = self._following("hessian", sparse)
        doubt = _BENEFIT_OF_DOUBT * second.score.behind(self.plain.score)[1]
        cost = self.overshoot - (_LINES_GAIN if sparse.has_lines else _SPOTS_GAIN)
        yield second.costing(cost * self.unit - doubt)

    def for_bodies(self, sparse: Sparsity | None) -> Iterator[_Trial]:
        if not sparse and not self.search.problem.has_cone:
            yield self._rounded()
        cost = (self.overshoot - _STAIRCASE_COST) * self.unit
        second = self._searched(self._candidate("hessian", _SECOND_ORDER_WEIGHT * self.weight))
        yield second.costing(cost)
        if sparse:
            edges = _EDGE_COST * max(second.loss - self.plain.loss, 0)
            yield self._following("hessian", sparse).costing(cost + edges)

    def under_correlated_noise(self) -> Candidate:
        """Held-out pixels then show only a part of how much noise a solve has fitted.

        At one weight the hypersurface smooths less than TV, and would win by fitting noise.
        """
        weight = self.weight
        pair = [Candidate("tv", self.search.problem, weight), self._candidate("hessian", weight)]
        scores = [self.search.validation.solve(one.problem, weight) for one in pair]
        return pair[int(np.argmin([3 * score.loss - 2 * score.misfit for score in scores]))]

    def _rounded(self) -> _Trial:
        """Rounding at about the mean gradient spares slopes and edges, at the same weight."""
        near, own = self.plain.score, self._candidate("hypersurface", self.weight)
        regularizer = replace(own.problem.regularizer, delta=max(0.7 * near.roughness, 1e-4))
        own = replace(own, problem=own.problem.replace(regularizer=regularizer))
        score = self.search.validation.solve(own.problem, near.weight)
        return _Trial(own, self.plain.loss + score.loss - near.loss, score)

    def _following(self, name: str, sparse: Sparsity, factor: float = 1.0) -> _Trial:
        own = self._candidate(name, 0.0, **sparse.options)
        first = factor * first_guess(own.problem, self.volume, self.params)
        return self._searched(replace(own, weight=first))

    def _searched(self, first: Candidate) -> _Trial:
        least, common = least_weight(first.problem, self.volume, self.params), self.search
        search = WeightSearch(common.validation, first.problem, first.weight, common.monitor, least)
        weight, loss = search.by_cross_validation()
        return _Trial(replace(first, weight=weight), loss, search.nearest(weight))

    def _candidate(self, name: str, weight: float, **options: float) -> Candidate:
        params = self.params.replace(regularizer=name, options=self.params.options | options)
        own = build_problem(self.volume, params)
        problem = self.search.problem.replace(regularizer=own.regularizer, weighting=own.weighting)
        return Candidate(name, problem, weight, options)


def _barely_seen(problem: Problem) -> float:
    """The share of the image whose light is recorded less than half as well as the average."""
    xp = problem.xp
    seen = xp.astype(problem.data.seen, problem.start.dtype)
    recorded = problem.blur.adjoint(seen)[problem.frame.inner]
    size = math.prod(recorded.shape)
    return int(xp.count_nonzero(recorded < total(recorded) / size / 2)) / size
