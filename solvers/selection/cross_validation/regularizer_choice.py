"""Which regularizer suits the scene, once total variation's weight is known."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from solvers.backend.arrays import total
from solvers.model.building import build_problem
from solvers.model.problem import Problem
from solvers.model.volume import Volume
from solvers.params import Params
from solvers.selection.cross_validation.first_guess import first_guess, least_weight
from solvers.selection.cross_validation.weight_search import WeightSearch
from solvers.selection.sparsity import sparsity

CANDIDATES = {
    "tv": "total variation, for flat areas with sharp edges",
    "hypersurface": "the hypersurface, for edges among gentle slopes",
    "hessian": "second order, for smooth shapes",
}

_SECOND_ORDER_WEIGHT = 0.55
"""Second order's search starts at this times the weight of total variation. Budget."""

_FOLLOWING_COST = {2: 0.03, 3: 0.2}
"""Added to the loss of such a weight on thin objects, by the number of dimensions. It draws them
too sharp if they have edges.
Fitted: `python -m benchmarks.calibration brightness`."""

_FLAT_TOP_COST = 0.11
"""Added to first order's loss on thin objects. It gives them flat tops, which the blur hides from
the held-out pixels. Fitted: `python -m benchmarks.calibration brightness`."""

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


_Tried = tuple[float, Candidate]


def best_candidate(
    search: WeightSearch, weight: float, volume: Volume, params: Params, is_correlated: bool
) -> Candidate:
    """The one that predicts best. `search` is total variation's, and `weight` its outcome."""

    def candidate(name: str, weight: float, **options: float) -> Candidate:
        own = params.replace(regularizer=name, options=params.options | options)
        built = build_problem(volume, own)
        problem = search.problem.replace(regularizer=built.regularizer, weighting=built.weighting)
        return Candidate(name, problem, weight, options)

    def searched(first: Candidate) -> _Tried:
        least = least_weight(first.problem, volume, params)
        own = WeightSearch(search.validation, first.problem, first.weight, search.monitor, least)
        weight, loss = own.by_cross_validation()
        return loss, replace(first, weight=weight)

    plain, near = Candidate("tv", search.problem, weight), search.nearest(weight)
    if is_correlated:
        # Held-out pixels then show only a part of how much noise a solve has fitted. At one weight
        # the hypersurface smooths less than TV, and would win by fitting noise.
        pair = [plain, candidate("hessian", weight)]
        scores = [search.validation.solve(one.problem, weight) for one in pair]
        return pair[int(np.argmin([3 * score.loss - 2 * score.misfit for score in scores]))]

    def following(name: str, options: dict[str, float], factor: float = 1.0) -> _Tried:
        own = candidate(name, 0.0, **options)
        return searched(replace(own, weight=factor * first_guess(own.problem, volume, params)))

    # Most of a loss is the noise itself. The costs are shares of the part that a solve adds.
    unit, least = abs(1.01 * near.loss - near.misfit), search.by_cross_validation()[1]
    overshoot = _OVERSHOOT_COST * _barely_seen(search.problem) * unit
    # Under a cone such a weight converges too slowly for short trials; named stars are no scene.
    may_follow = not search.problem.has_cone and search.problem.sources is None
    sparse, results = sparsity(volume) if may_follow else None, [(least, plain)]
    if sparse and sparse.is_thin:
        cost = _FOLLOWING_COST[volume.ndim]
        loss, first = following("tv", sparse.options, 1 / _SECOND_ORDER_WEIGHT)
        results.append((loss + cost * unit, first))
        loss, second = following("hessian", sparse.options)
        results.append((loss + overshoot + (cost - _FLAT_TOP_COST) * unit, second))
        return min(results, key=lambda result: result[0])[1]

    if not sparse and not search.problem.has_cone:  # There it never pays for its solve.
        # Rounding at about the mean gradient spares slopes, keeps edges, and needs the same weight.
        rounded = candidate("hypersurface", near.weight)
        regularizer = replace(rounded.problem.regularizer, delta=max(0.7 * near.roughness, 1e-4))
        rounded = replace(rounded, problem=rounded.problem.replace(regularizer=regularizer))
        excess = search.validation.solve(rounded.problem, near.weight).loss - near.loss
        results.append((least + excess, replace(rounded, weight=weight)))
    loss, second = searched(candidate("hessian", _SECOND_ORDER_WEIGHT * weight))
    results.append((loss + overshoot - _STAIRCASE_COST * unit, second))
    if sparse:  # What second order loses to TV tells of edges, which this rounds just as much.
        edges, (loss, second) = max(loss - least, 0), following("hessian", sparse.options)
        results.append((loss + overshoot + edges - _STAIRCASE_COST * unit, second))
    return min(results, key=lambda result: result[0])[1]


def _barely_seen(problem: Problem) -> float:
    """The share of the image whose light is recorded less than half as well as the average."""
    xp = problem.xp
    seen = xp.astype(problem.data.seen, problem.start.dtype)
    recorded = problem.blur.adjoint(seen)[problem.frame.inner]
    size = math.prod(recorded.shape)
    return int(xp.count_nonzero(recorded < total(recorded) / size / 2)) / size
