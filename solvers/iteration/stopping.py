"""When an iteration has settled."""

import math

from solvers.backend.arrays import Array, namespace, norm, tiny, total
from solvers.model.problem import Iterate, Iterates, Problem
from solvers.terms.data import ImpulseTerm

_FIRST_GAP = 5
_GROWTH = 0.25
_LINE_SLACK = 4.0

_INVISIBLE, _INVISIBLE_WHEN_FINE, _INVISIBLE_IN_A_CONE = 0.001, 0.003, 0.008
"""An iteration that moves the result by this share of its own error is not worth its time. In a
widefield stack most of that motion is sideways to the error, and about 0.2 dB is then left."""

USUAL_IN_A_CONE, _SLOWING = 80, 1.7
"""The iterations after which a widefield stack usually settles, and the power of their count with
which its motion falls. What moves for longer is haze that drifts where the PSF passes nothing, so
the motion that is let pass then grows with the square of the count."""

_PATIENCE = 200
"""Most images converge within this many iterations, and nothing is saved by ending them early.
Widefield stacks never do, so they are judged from the start."""


class Settling:
    """Compares each checkpoint with the one a fifth of the run earlier.

    A rule on one step's change stops a slow method early, since its steps are small from the
    start. The change over a fixed share of the run follows the distance that is left, for linear
    and sublinear convergence alike. Both the image (against its contrast) and the objective
    (which weighs faint regions too) must have changed by less than the tolerance.

    The edges settle last, and in a large image they hardly count in the whole. So `by_line` also
    holds each row and column to a few times the tolerance.

    A method whose steps have shrunk changes little wherever it stands. So an iterate's optimality
    residual, if it has one, must be within the tolerance too.

    `by_quality` also accepts a change that is small beside the error that the result has anyway.

    Attributes:
        reason: Once it is reached, "converged" if by the tolerance and "settled" if by quality.
    """

    def __init__(
        self, problem: Problem, tolerance: float, *, by_line: bool = False, by_quality: bool = False
    ) -> None:
        self._problem, self.reason = problem, "converged"
        is_slow = problem.has_cone or problem.is_softened or problem.weighting is not None
        self._judged_from = (0 if is_slow else _PATIENCE) if by_quality else math.inf
        # Their late motion is in the finest detail: at the very peaks, or hidden by a resolution.
        plain = _INVISIBLE_WHEN_FINE if is_slow else _INVISIBLE
        self._invisible = _INVISIBLE_IN_A_CONE if problem.has_cone else plain
        self._judged_at, self._motion = 0, math.inf
        self._inner, self._tolerance, self._by_line = problem.frame.inner, tolerance, by_line
        self._earlier: tuple[Array, float] | None = None
        self._checkpoint = _FIRST_GAP
        self.change = math.inf

    def reached(self, iteration: int, iterate: Iterate, objective: float) -> bool:
        if iteration < self._checkpoint or not self._tolerance:
            return False
        self._checkpoint = _checkpoint_after(iteration)
        window = namespace(iterate.image).asarray(iterate.image[self._inner], copy=True)
        if self._earlier is not None:
            size = math.prod(window.shape)
            # The floors are far below the grid's unit range; they let flat results settle.
            contrast = max(norm(window - total(window) / size), 1e-3 * math.sqrt(size))
            step = window - self._earlier[0]
            worst = _worst_line(step) * math.sqrt(size) / _LINE_SLACK if self._by_line else 0.0
            moved = max(norm(step), worst) / contrast
            level = max(abs(objective), 1e-9 * size, tiny(window))
            self.change = max(moved, abs(objective - self._earlier[1]) / level)
            if self.change <= self._tolerance and iterate.residual and not iterate.provisional:
                self.change = max(self.change, norm(iterate.residual()[self._inner]) / contrast)
            if iteration >= self._judged_from and (error := _error(self._problem, iterate)):
                self._motion = norm(step) / math.sqrt(size) / error / (iteration - self._judged_at)
        self._earlier, self._judged_at = (window, objective), iteration
        self.reason = "converged" if self.change <= self._tolerance else "settled"
        is_done = self.change <= self._tolerance or self._motion <= self._allowed(iteration)
        return is_done and not iterate.provisional

    def fraction(self, iteration: int) -> float:
        """How far the change has come toward the tolerance, on a logarithmic scale.

        A widefield stack's course is regular enough to tell its share of the iterations.
        """
        if self._tolerance and not self._judged_from:
            return iteration / max(self._expected_end(), 1.05 * iteration)
        if not 0 < self._tolerance < self.change < 1:
            return 0.0
        return (math.log(self.change) / math.log(self._tolerance)) ** 2

    def _expected_end(self) -> float:
        """The first checkpoint at which the motion should have fallen far enough.

        If it should only just, the next one is as likely, and the answer lies between them.
        """
        if not math.isfinite(self._motion):
            return max(_checkpoint_after(USUAL_IN_A_CONE), self._checkpoint)
        end = self._checkpoint
        while (left := self._motion * (self._judged_at / end) ** _SLOWING / self._allowed(end)) > 1:
            end = _checkpoint_after(end)
        return end + max(left - 0.5, 0) * (_checkpoint_after(end) - end)

    def _allowed(self, iteration: int) -> float:
        """A stack's iterations are dear, so once it is overdue they must gain ever more."""
        if len(self._problem.frame.grid) == 2:
            return self._invisible
        usual = USUAL_IN_A_CONE if self._problem.has_cone else _PATIENCE
        return self._invisible * max(iteration / usual, 1) ** 2


def _checkpoint_after(iteration: int) -> int:
    return iteration + max(_FIRST_GAP, int(_GROWTH * iteration))


def _error(problem: Problem, iterate: Iterate) -> float:
    """A rough root mean square of the result's own error; zero where there is no telling.

    It lies between the noise, which deblurring only amplifies, and the whole change that was made
    to the image. Their geometric mean stands for it, and is zero for an image without noise.
    """
    data, inner = problem.data, problem.frame.inner
    if iterate.model is None or isinstance(data, ImpulseTerm) or not data.count:
        return 0.0
    seen, observed = data.seen[inner], data.observed[inner] - getattr(data, "background", 0.0)
    noise, change = (
        total(problem.xp.where(seen, abs(own[inner] - observed), 0.0))
        for own in (iterate.model, iterate.image)
    )
    return math.sqrt(math.pi / 2 * noise * change) / data.count


def _worst_line(step: Array) -> float:
    """The largest root mean square of any one row or column."""
    xp, squares, others = namespace(step), step**2, tuple(range(step.ndim - 2))
    return math.sqrt(max(float(xp.max(xp.mean(squares, axis=(*others, a)))) for a in (-2, -1)))


def evaluate(problem: Problem, iterate: Iterate) -> float:
    """Fill in the terms that the method left out, and return the objective."""
    weight = problem.weight if iterate.weight is None else iterate.weight
    if iterate.data is None:
        if iterate.model is None:
            iterate.model = problem.blur(iterate.image)
        iterate.data = problem.data.value(iterate.model)
    if iterate.regularizer is None:
        iterate.regularizer = problem.regularizer(iterate.image) if weight else 0.0
    return iterate.data + weight * iterate.regularizer + iterate.other


def until_settled(problem: Problem, iterates: Iterates, tolerance: float, limit: int) -> Iterates:
    """Pass on the iterates of an inner solve, evaluated, until they settle or number `limit`."""
    settling = Settling(problem, tolerance)
    for count, iterate in enumerate(iterates, 1):
        objective = evaluate(problem, iterate)
        done = count >= limit or settling.reached(count, iterate, objective)
        yield iterate
        if done or not math.isfinite(objective):
            return
