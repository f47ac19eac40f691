"""Progress, stopping, cancelling and failing."""

import doctest
import json

import numpy as np
import pytest

from solvers import SolverError, restore, restoring
from tests.solvers.scenes import blur_valid, gaussian, noisy, shapes

PSF = gaussian((5, 5), 1.2)
IMAGE = noisy(blur_valid(shapes((44, 44)), PSF)[0], 0.01)


def test_progress_covers_both_stages_and_never_goes_back():
    seen = []
    result = restore(IMAGE, PSF, callback=seen.append)
    for stage in ("choosing", "solving"):
        fractions = [progress.fraction for progress in seen if progress.stage == stage]
        assert fractions == sorted(fractions)
        assert 0 <= fractions[0] < fractions[-1] <= 1
    assert [progress.row for progress in seen if progress.row] == result.trace


def test_a_callback_can_stop_and_keep_the_current_iterate():
    pictures = []

    def stop_at_seven(progress):
        pictures.append(progress.image())
        return progress.row["iteration"] == 7

    result = restore(IMAGE, PSF, callback=stop_at_seven, weight=1e-3)
    assert (result.iterations, result.stop_reason) == (7, "stopped")
    assert np.array_equal(result.image, pictures[-1])


def test_a_stop_during_the_choices_ends_soon_with_a_result():
    calls = []
    result = restore(IMAGE, PSF, callback=lambda progress: calls.append(1) or True)
    assert result.stop_reason == "stopped"
    assert np.isfinite(result.image).all()
    assert len(calls) < 30


def test_a_callback_can_abort():
    def abort(progress):
        raise KeyError("cancelled")

    with pytest.raises(KeyError):
        restore(IMAGE, PSF, callback=abort)


def test_a_collapsed_result_is_a_failure_with_a_cure():
    with pytest.raises(SolverError, match="smaller weight"):
        restore(IMAGE, PSF, weight=1e6)
    with pytest.raises(SolverError, match="Lower background"):
        restore(IMAGE, PSF, weight=1e-3, background=50, nonnegative=True)


def test_a_result_beyond_float32_is_a_failure():
    with pytest.raises(SolverError, match="not finite"):
        restore(IMAGE * 1e40, PSF, noise="gaussian", weight=1e37)


def test_the_resolved_parameters_repeat_the_result():
    result = restore(IMAGE, PSF, strength=1.5)
    resolved = json.loads(json.dumps(result.resolved))
    assert "auto" not in (resolved[name] for name in ("method", "noise", "regularizer", "weight"))
    assert np.array_equal(restore(IMAGE, PSF, **resolved).image, result.image)


def test_the_example_in_the_docstring_runs():
    failed, tried = doctest.testmod(restoring)
    assert tried and not failed
