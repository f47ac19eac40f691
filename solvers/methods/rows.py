"""What a row of the method table says."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from solvers.loop import Watch
from solvers.params import Options, Params
from solvers.problem import Iterates, Problem
from solvers.selection.finding import Finding
from solvers.terms.regularizers import RECIPES
from solvers.volume import Volume

NOISES = ("gaussian", "poisson", "impulse")
CONVEX = (*RECIPES, "none")
"""Every regularizer that is a term of the objective."""

SAMPLING = ("upsample", "bayer")
CONSTRAINTS = ("nonnegative", "conserve_flux")

Solve = Callable[[Problem], Iterates]


@dataclass(frozen=True)
class Method:
    """An algorithm, and the problems that it takes. Every method takes masks and any boundary.

    Attributes:
        run: The generator: (problem, options) -> iterates.
        summary: One sentence for people choosing a method.
        source: Where the algorithm is published.
        noises: The data terms it takes.
        regularizers: The regularizers it takes. The first stands in for "auto", unless it takes
            all those that the automatic choice compares.
        features: Which it takes of the parameters nonnegative, conserve_flux, upsample, bayer
            and point_sources; and "3-D" and "colour". Without "colour", a photo's colours are
            restored one by one.
        arrays: How many arrays of the grid's size it holds at its peak, for an image of so many
            dimensions under a first-order regularizer; the memory estimate reads this.
        tiles: Whether overlapping tiles give the result of the whole.
        choose: Its own automatic choice, in place of that of the weight by hidden pixels.
    """

    name: str
    run: Callable[[Problem, Any], Iterates]
    summary: str
    source: str
    noises: tuple[str, ...]
    regularizers: tuple[str, ...]
    features: tuple[str, ...]
    options: type[Options] = Options
    psf_models: tuple[str, ...] = ("exact",)
    max_iterations: int = 1000
    tolerance: float = 1e-3
    arrays: Callable[[int], float] = lambda ndim: 14 + 6 * ndim
    tiles: bool = True
    choose: Callable[[Volume, Params, Watch], Finding] | None = None


@dataclass(frozen=True)
class Rule:
    """A published way to find the weight while solving.

    Attributes:
        run: The generator: (problem, solve, tolerance, options) -> iterates. It starts inner
            solves with `solve`, sets `weight` on each iterate, and ends by itself.
        methods: The methods that can do its inner solves; None for any that has a weight.
        single_weight: Whether its result is that of one solve at the last weight. If so, series
            and tiles share the weight that it finds on a sample.
        arrays: How many arrays of the grid's size it holds beside the method's.
    """

    name: str
    run: Callable[[Problem, Solve, float, Any], Iterates]
    summary: str
    source: str
    noises: tuple[str, ...]
    options: type[Options] = Options
    methods: tuple[str, ...] | None = None
    max_iterations: int = 10_000
    single_weight: bool = True
    arrays: float = 0
