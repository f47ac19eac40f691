"""The thesis's three ways to a weight: the crossing model, the constrained one, and Bregman's."""

from solvers.methods.photons.rules.bregman import BregmanOptions, bregman
from solvers.methods.photons.rules.constrained import constrained
from solvers.methods.photons.rules.crossing import crossing
from solvers.methods.photons.rules.discrepancy import DiscrepancyOptions
from solvers.methods.rows import Rule

_NOISES = ("gaussian", "poisson")
_WITH_A_DUAL = ("admm", "sgp", "em-tv", "aem", "chambolle-pock")

RULES = (
    Rule(
        name="discrepancy",
        run=crossing,
        arrays=4,
        summary="The weight at which the misfit is as large as the noise. Needs bright images.",
        source="Benfenati, Model 1, Algorithms 10 and 11",
        noises=_NOISES,
        options=DiscrepancyOptions,
        methods=(*_WITH_A_DUAL, "spdhg"),
        max_iterations=50_000,
    ),
    Rule(
        name="constrained",
        run=constrained,
        arrays=8,
        summary="The smoothest image whose misfit is within the noise, and the weight it implies.",
        source="Benfenati, Model 2; Teuber, Steidl and Chan 2013",
        noises=_NOISES,
        options=DiscrepancyOptions,
        methods=("admm",),
    ),
    Rule(
        name="bregman",
        run=bregman,
        arrays=14,
        summary="Smooth strongly, then give back step by step what was lost. Keeps contrast.",
        source="Benfenati, Algorithms 12 to 14",
        noises=_NOISES,
        options=BregmanOptions,
        methods=_WITH_A_DUAL,
        max_iterations=50_000,
        single_weight=False,
    ),
)
