"""ADMM's penalty parameters, taken from the problem so that nobody has to tune them.

They set the speed of convergence, not the minimum. ADMM's error bound is rho |z - z*|^2 +
|multiplier - multiplier*|^2 / rho, so a good penalty rho is the norm of the multiplier over that of
z. That ratio is measured at ever longer intervals, so that the penalties are in effect constant, as
convergence requires. `python -m benchmarks.speed` shows what a change of the factors costs.
"""

import math

from solvers.methods.admm.splits import Split, Sums
from solvers.model.problem import Problem
from solvers.terms.data import ImpulseTerm, PoissonTerm, WeightedGaussianTerm

_LEAST = 1e-7
_LEAST_CHANGE = 1.25
"""A penalty within this factor of the wanted one is kept, since a change costs a pass."""


_UNDER_A_CONE = 1 / 25, 1.0, 4.0
"""The penalties of a widefield stack: on Hx as a share of the data term's curvature, on Dx and x as
multiples of the weight. Its first residuals come from the haze, and would lead the balancing astray
for as long as an ordinary run lasts."""

_CONE_STEPS = 128
"""The step from which those penalties are balanced like any others."""

_CONE_INTERVAL = 12
"""Until then the constraint's is measured at this interval, once the haze has had two of them."""


def initial(problem: Problem) -> list[float]:
    """The first penalties on Hx, Dx and x. The image spans about one unit on the grid."""
    if _keeps_cone_penalties(problem):
        units = _curvature(problem), _weight(problem), _weight(problem)
        return [share * unit for share, unit in zip(_UNDER_A_CONE, units, strict=True)]
    is_quadratic = problem.regularizer.degree == 2
    on_regularizer = max(_weight(problem) * (0.5 if is_quadratic else 9.0), _LEAST)
    return [_on_data(problem, on_regularizer), on_regularizer, 3 * on_regularizer]


def adapt(problem: Problem, splits: list[Split], sums: list[Sums], step: int) -> bool:
    """At steps 4, 8, 16 and so on, move the penalties that are far off; say whether any was."""
    if step < _CONE_STEPS and _keeps_cone_penalties(problem):
        return _adapt_under_a_cone(problem, splits, sums, step)
    if step < 4 or step & (step - 1):
        return False
    on_regularizer, weight = splits[1].penalty, _weight(problem)
    if weight and problem.regularizer.degree == 1:
        on_regularizer = _clipped(0.8 * _ratio(splits[1], sums[1]), 2 * weight, 30 * weight)
    on_data = _on_data(problem, on_regularizer)
    if not isinstance(problem.data, ImpulseTerm):
        on_data = _clipped(_balanced(splits[0], sums[0]), on_data / 13, on_data * 13)
    wanted = [on_data, on_regularizer]
    if len(splits) > 2:
        # An inactive constraint has no multiplier, and a high penalty on it only slows x down.
        on_constraint = _clipped(4 * _ratio(splits[2], sums[2]), on_regularizer / 5, on_data)
        if step >= 16:
            on_constraint = _clipped(
                _balanced(splits[2], sums[2]), on_constraint / 8, on_constraint * 3
            )
        wanted.append(on_constraint)
    return _move(splits, wanted)


def _adapt_under_a_cone(problem: Problem, splits: list[Split], sums: list[Sums], step: int) -> bool:
    """Only the constraint's penalty moves, and only up.

    A PSF that is a little off asks for negative light round every object. The constraint's
    multiplier grows to many times the weight, which at a fixed penalty takes hundreds of steps.
    """
    if step != 1 and (step < 2 * _CONE_INTERVAL or step % _CONE_INTERVAL):
        return False
    wanted = initial(problem)[: len(splits)]  # A warm start may have brought others.
    if step > 1 and len(splits) > 2:
        wanted[2] = _clipped(1.3 * _ratio(splits[2], sums[2]), wanted[2], wanted[0])
    return _move(splits, wanted)


def _keeps_cone_penalties(problem: Problem) -> bool:
    """They hold for the usual terms, at weights that are neither nil nor flattening."""
    if not problem.has_cone or isinstance(problem.data, ImpulseTerm):
        return False
    return problem.regularizer.degree == 1 and _LEAST < problem.weight / _curvature(problem) < 0.01


def _weight(problem: Problem) -> float:
    return problem.weight * problem.regularizer.typical_share


def _curvature(problem: Problem) -> float:
    data = problem.data
    if isinstance(data, WeightedGaussianTerm):
        return data.curvature
    return 1 / data.typical if isinstance(data, PoissonTerm) else 1.0


def _move(splits: list[Split], wanted: list[float]) -> bool:
    moved = False
    for split, penalty in zip(splits, wanted, strict=True):
        if not 1 / _LEAST_CHANGE < penalty / split.penalty < _LEAST_CHANGE:
            split.repenalize(penalty)
            moved = True
    return moved


def _on_data(problem: Problem, on_regularizer: float) -> float:
    """The penalty on z = Hx, given that on z = Dx.

    Observed pixels converge fastest at the data term's curvature, and unobserved ones at the
    regularizer's penalty. This is a weighted geometric mean of the two, which moves toward the
    second as more of the pixels inside the frame are missing.
    """
    data = problem.data
    if isinstance(data, ImpulseTerm):
        return _clipped(8 / math.sqrt(problem.weight + _LEAST), 3.0, 150.0)
    curvature = _curvature(problem)
    if data.count == math.prod(problem.start.shape):
        return curvature
    window = problem.start[problem.frame.inner]
    gaps = max(1 - data.count / math.prod(window.shape), 0.0)
    return curvature * _clipped(on_regularizer / curvature, 1e-4, 1.0) ** (0.2 + 0.3 * gaps**0.75)


def _ratio(split: Split, sums: Sums) -> float:
    """The unscaled multiplier's size over the split's."""
    return split.penalty * math.sqrt(sums.multiplier / (sums.split or 1e-30))


def _balanced(split: Split, sums: Sums) -> float:
    """Residual balancing: a step toward equal primal and dual residuals."""
    imbalance = math.sqrt(sums.primal / sums.dual) / 0.9 if sums.dual else 1.0
    return split.penalty * _clipped(imbalance, 0.4, 2.5)


def _clipped(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)
