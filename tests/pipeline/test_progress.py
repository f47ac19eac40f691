"""The time left, on a clock that the test moves."""

from types import SimpleNamespace

import numpy as np
import pytest

from restora.pipeline import progress
from solvers import Progress, restore
from solvers.operators.normal import NormalEquations
from solvers.selection.psf_fit.likelihood import Likelihood
from tests.solvers.widefield import CONE, photographed, scene


def test_the_time_left_spans_the_choices_and_the_solve_but_not_what_came_before(monkeypatch):
    steps = [Progress("choosing", 0.0)] * 30
    steps += [Progress("choosing", k / 40, share=0.4) for k in range(1, 41)]
    steps += [Progress("solving", k / 60) for k in range(1, 61)]
    estimator, estimates = progress.ProgressEstimator(), []
    with monkeypatch.context() as patch:
        patch.setattr(progress.time, "monotonic", lambda: float(len(estimates)))
        for step in steps:
            estimator.update(step)
            estimates.append(estimator.seconds_left)
    assert estimates[29] is None
    assert estimates[35:] == pytest.approx(range(94, -1, -1), abs=4)


def test_a_stack_whose_psf_is_fitted_first_is_foreseen_within_a_factor_of_two(monkeypatch):
    """The clock moves by a second an iteration of the solver, and by a third of one a fit."""
    clock, estimates, estimator = [0.0], [], progress.ProgressEstimator()

    def timed(function, seconds):
        def ticking(*arguments):
            clock[0] += seconds
            return function(*arguments)

        return ticking

    def watch(step):
        estimator.update(step)
        estimates.append((clock[0], estimator.seconds_left or 0, estimator.fraction))

    monkeypatch.setattr(NormalEquations, "solve", timed(NormalEquations.solve, 1))
    monkeypatch.setattr(Likelihood, "__call__", timed(Likelihood.__call__, 1 / 3))
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: clock[0]))
    image = np.pad(photographed(scene(1))[0], [(0, 0), (0, 8), (0, 8)], "symmetric")
    restore(image, CONE, callback=watch, psf_model="fit")
    times, left, fractions = np.transpose(estimates)
    judged = (times > 0.2 * clock[0]) & (times < 0.9 * clock[0])
    ratios = left[judged] / (clock[0] - times[judged])
    assert ratios.min() > 0.5 and ratios.max() < 2
    assert (np.diff(fractions) >= 0).all()
