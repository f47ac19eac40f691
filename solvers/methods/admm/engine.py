"""ADMM on data(Hx) + weight * R(Dx) + constraints(x), at four real FFTs an iteration."""

import math
from dataclasses import dataclass, replace
from itertools import count

from pydantic import Field

from solvers.backend.arrays import Array, dot
from solvers.methods.admm import fused, penalties, splits
from solvers.methods.admm.splits import RegularizerSplit, Split, Sums
from solvers.methods.admm.stars import EquationsWithStars
from solvers.model.problem import Iterate, Iterates, Problem
from solvers.operators.normal import NormalEquations
from solvers.operators.varying.blur import VaryingBlur
from solvers.operators.varying.normal import LinearizedEquations
from solvers.params import Options


class AdmmOptions(Options):
    relaxation: float = Field(1.8, gt=0, lt=2, description="Over-relaxation; 1 is plain ADMM.")
    tikhonov: float = Field(
        0.0,
        ge=0,
        description="Adds this times half the image's squared norm to the objective. With TV, "
        "that is the Tikhonov-TV baseline of Buccini et al.",
    )
    settle: bool = Field(
        False,
        description="Stop before the tolerance is met, once nothing visible is left to gain. "
        "That is always so when no tolerance is given.",
    )


def admm(problem: Problem, options: AdmmOptions | None = None) -> Iterates:
    """Minimise data(Hx) + weight * R(Dx) + tikhonov |x|^2 / 2 under the constraints, by ADMM.

    Each term f of A x, for A = H, D and the identity (the constraints), is split off as z = A x,
    with a penalty rho and a scaled multiplier u. With the over-relaxation a:

        x <- argmin tikhonov |x|^2 / 2 + the sum of rho |A x - (z - u)|^2 / 2
        s <- z + u + a (A x - z)                for each split
        z <- the proximal step of f / rho at s
        u <- s - z

    The first line is diagonal in the Fourier basis. Unobserved pixels enter only through the data
    term's proximal step, which leaves them as they are. `penalties` chooses each rho.

    Reference: Almeida and Figueiredo 2013. For counts this is PIDSplit+ (Setzer, Steidl and Teuber
    2010; Benfenati's thesis, Algorithms 5 and 6).
    """
    options = options or AdmmOptions()
    ridge = options.tikhonov * problem.frame.scale ** (2 - problem.data.degree)
    warm, problem = problem.warm, problem.replace(warm=None)
    state = warm.moved_to(problem) if isinstance(warm, State) else State.first(problem)
    state.reweigh(ridge)
    spares: list[Array] = []
    for step in count(1):
        image, model = state.equations.solve(state.data.target, state.rhs(), spares)
        sums = [
            split.advance(model if split is state.data else image, options.relaxation)
            for split in state.splits
        ]
        yield Iterate(
            image,
            model,
            data=sums[0].value,
            regularizer=sums[1].value,
            other=ridge / 2 * dot(image, image) if ridge else 0.0,
            trace=_residuals(state.splits, sums),
            fluxes=getattr(state.equations, "fluxes", None),
            state=state,
        )
        del image, model
        if penalties.adapt(problem, state.splits, sums, step):
            state.reweigh(ridge)


@dataclass
class State:
    """The splits and the linear system that joins them; a warm start goes on with these."""

    problem: Problem
    data: Split
    regularizer: RegularizerSplit
    constraint: Split | None
    equations: NormalEquations

    @classmethod
    def first(cls, problem: Problem) -> "State":
        on_host, start = problem.device.is_host, problem.start
        data_split = fused.FusedDataSplit if on_host else splits.DataSplit
        constraint_split = fused.FusedConstraintSplit if on_host else splits.ConstraintSplit
        on_data, on_regularizer, on_constraint = penalties.initial(problem)
        equations = _equations(problem)
        image = (
            equations.without_stars(start) if isinstance(equations, EquationsWithStars) else start
        )
        return cls(
            problem,
            data_split(problem, on_data, _first_model(problem)),
            _regularizer_split(problem, on_regularizer, image),
            constraint_split(problem, on_constraint, image) if problem.constraints else None,
            equations,
        )

    @property
    def splits(self) -> list[Split]:
        return [self.data, self.regularizer, *([self.constraint] if self.constraint else [])]

    def moved_to(self, problem: Problem) -> "State":
        """Warm-start another weight, data, blur or linear term; other splits start afresh."""
        before = self.problem
        is_other = problem.regularizer.operator != before.regularizer.operator
        if (is_other and not problem.has_cone) or (
            bool(problem.constraints) != bool(before.constraints)
        ):
            return State.first(problem)
        for split in self.splits:
            split.problem = problem
        if is_other:  # The haze takes longest to find, and does not depend on the regularizer.
            fresh = _regularizer_split(problem, penalties.initial(problem)[1], problem.start)
            return replace(self, problem=problem, regularizer=fresh, equations=_equations(problem))
        if before.weight and problem.weight:
            # At a fixed threshold the multiplier grows with the weight, as it will have to.
            self.regularizer.penalty *= problem.weight / before.weight
        equations = self.equations if problem.blur is before.blur else _equations(problem)
        return replace(self, problem=problem, equations=equations)

    def reweigh(self, ridge: float) -> None:
        """Put the splits' present penalties into the normal equations."""
        on_constraint = self.constraint.penalty if self.constraint else 0.0
        data_penalty = self.data.penalty
        self.equations.reweigh(
            self.regularizer.penalty / data_penalty, (on_constraint + ridge) / data_penalty
        )

    def rhs(self) -> Array:
        """The right-hand side's share from all but the data, in units of the data's penalty."""
        data_penalty, constraint = self.data.penalty, self.constraint
        base, base_gain = (
            (constraint.target, constraint.penalty) if constraint else (self.data.target, 0.0)
        )
        rhs = self.regularizer.rhs(
            self.regularizer.penalty / data_penalty, base, base_gain / data_penalty
        )
        return (
            rhs
            if self.problem.linear_term is None
            else rhs + self.problem.linear_term / data_penalty
        )


def _regularizer_split(problem: Problem, penalty: float, image: Array) -> RegularizerSplit:
    if problem.device.is_host:
        return fused.FusedRegularizerSplit.at(problem, penalty, image)
    return RegularizerSplit(problem, penalty, problem.regularizer.operator(image))


def _first_model(problem: Problem) -> Array:
    """The first z = Hx: the data inside the frame, and the blurred start in the padding."""
    model, inner = problem.blur(problem.start), problem.frame.inner
    model[inner] = problem.data.observed[inner] - getattr(problem.data, "background", 0.0)
    return model


def _equations(problem: Problem) -> NormalEquations:
    if isinstance(problem.blur, VaryingBlur):
        return LinearizedEquations(problem.blur, problem.regularizer.operator, problem.start)
    blur, stencil = problem.convolution, problem.regularizer.operator
    if problem.sources is None:
        return NormalEquations(blur, stencil, 1.0, 0.0)
    return EquationsWithStars(blur, stencil, problem.sources)


def _residuals(all_splits: list[Split], sums: list[Sums]) -> dict[str, float]:
    """The primal and dual residuals, relative to the splits and to the multipliers."""
    weighted = [
        [split.penalty * part for part in own[1:]]
        for split, own in zip(all_splits, sums, strict=True)
    ]
    primal, dual, size, multiplier = map(sum, zip(*weighted, strict=True))
    return {
        "primal_residual": math.sqrt(primal / size) if size else 0.0,
        "dual_residual": math.sqrt(dual / multiplier) if multiplier else 0.0,
    }
