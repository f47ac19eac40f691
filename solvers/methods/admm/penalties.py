"""The penalties of the splits."""

import math

from solvers.methods.admm.splits import Split, Sums
from solvers.problem import Problem
from solvers.terms.data import Gaussian, Impulse


def initial(problem: Problem) -> tuple[float, float, float]:
    data = problem.data
    on_data = 0.2 if isinstance(data, Gaussian) else 20.0 if isinstance(data, Impulse) else 1.0
    smooth = max((10 if problem.regularizer.degree == 1 else 1) * problem.weight, 1e-6)
    return on_data, smooth, smooth


def adapt(problem: Problem, splits: list[Split], sums: list[Sums], step: int) -> bool:
    return math.isnan(step)
