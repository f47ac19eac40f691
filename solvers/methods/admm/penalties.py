"""The penalties of the splits, taken from the problem so that nobody has to tune them.

ADMM's error is the split's error times the penalty plus the multiplier's error over it, so a good
penalty is the multiplier's size over the split's. That ratio is measured as the run goes, ever more
rarely, so that the penalties are in effect constant and convergence is assured. The constants were
fitted to the iteration counts of 29 problems across noises, regularizers, masks and dimensions.
"""

import math

from solvers.methods.admm.splits import Split, Sums
from solvers.problem import Problem
from solvers.terms.data import Impulse, Poisson

_LEAST = 1e-7
_WORTH_A_CHANGE = 1.4


def initial(problem: Problem) -> list[float]:
    """The first penalties on Hx, Dx and x. The image spans about one unit on the grid."""
    is_quadratic = problem.regularizer.degree == 2
    smooth = max(problem.weight * (0.5 if is_quadratic else 8.0), _LEAST)
    return [_on_data(problem, smooth), smooth, smooth]


def adapt(problem: Problem, splits: list[Split], sums: list[Sums], step: int) -> bool:
    """At steps 4, 8, 16 and so on, move the penalties that are far off; say whether any was."""
    if step < 4 or step & (step - 1):
        return False
    smooth, weight = splits[1].penalty, problem.weight
    if weight and problem.regularizer.degree == 1:
        smooth = _between(0.8 * _ratio(splits[1], sums[1]), 2 * weight, 30 * weight)
    fit = _on_data(problem, smooth)
    if sums[0].dual and not isinstance(problem.data, Impulse):
        # Near that value, balance the data's primal and dual residuals.
        imbalance = _between(math.sqrt(sums[0].primal / sums[0].dual) / 0.9, 0.4, 2.5)
        fit = _between(splits[0].penalty * imbalance, fit / 6, fit * 6)
    wanted = [fit, smooth]
    if len(splits) > 2:
        # A constraint that is hardly active has no multiplier, and should not hold x back.
        wanted.append(_between(4 * _ratio(splits[2], sums[2]), smooth / 5, fit))
    moved = False
    for split, penalty in zip(splits, wanted, strict=True):
        if not 1 / _WORTH_A_CHANGE < penalty / split.penalty < _WORTH_A_CHANGE:
            split.repenalize(penalty)
            moved = True
    return moved


def _on_data(problem: Problem, smooth: float) -> float:
    """The data term's curvature suits the pixels that it sees, and the regularizer's the others.

    With both kinds of pixel, the geometric mean serves both.
    """
    data = problem.data
    if isinstance(data, Impulse):
        return _between(8 / math.sqrt(problem.weight + _LEAST), 3.0, 150.0)
    curvature = 1 / data.typical if isinstance(data, Poisson) else 1.0
    if data.count == math.prod(problem.start.shape):
        return 0.7 * curvature
    return min(0.7 * curvature, math.sqrt(curvature * max(smooth, 1e-4 * curvature)))


def _ratio(split: Split, sums: Sums) -> float:
    """The unscaled multiplier's size over the split's."""
    return split.penalty * math.sqrt(sums.multiplier / (sums.split or 1e-30))


def _between(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)
