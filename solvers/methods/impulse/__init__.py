"""Clason et al.: L1-TV restoration under impulse noise."""

from solvers.methods.impulse.balancing import BalancingOptions, balancing
from solvers.methods.impulse.dual_l1tv import DualL1tvOptions, dual_l1tv
from solvers.methods.rows import SAMPLING, Method, Rule

_PAPER = "Clason, Jin and Kunisch 2010"

METHODS: tuple[Method, ...] = (
    Method(
        name="dual-l1tv",
        run=dual_l1tv,
        summary="L1-TV for impulse noise, by projected gradient steps on the dual problem.",
        source=f"{_PAPER}, Algorithm 1",
        noises=("impulse",),
        regularizers=("tv", "tv-anisotropic"),
        features=(*SAMPLING, "3-D", "colour"),
        options=DualL1tvOptions,
        max_iterations=3000,
        tolerance=1e-2,
        arrays=lambda ndim: 14 + 6 * ndim,
    ),
)
RULES: tuple[Rule, ...] = (
    Rule(
        name="balancing",
        run=balancing,
        summary="The weight that balances misfit and variation. Needs no noise level.",
        source=f"{_PAPER}, equation (4.2)",
        noises=("impulse",),
        options=BalancingOptions,
        methods=("admm", "dual-l1tv"),
    ),
)
