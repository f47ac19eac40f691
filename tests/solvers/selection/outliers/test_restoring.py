"""Impulses through the front door: left out, reported, and under the user's control."""

import numpy as np
import pytest

from solvers import restore
from tests.solvers.scenes import blur_valid, gain_db, lopsided, noisy, rmse, shapes
from tests.solvers.selection.outliers.impulses import random_values, salt_and_pepper

PSF = lopsided((5, 6))
BLURRED, SHARP = blur_valid(0.9 * shapes((65, 70)), PSF)
SOUND = noisy(BLURRED, 0.005)
Y = salt_and_pepper(SOUND, 0.3)
GIVEN = {"noise": "gaussian", "regularizer": "tv", "weight": 5e-4}


@pytest.mark.parametrize("corrupt", [salt_and_pepper, random_values])
def test_with_no_settings_the_result_is_nearly_that_of_knowing_the_impulses(corrupt):
    y = corrupt(SOUND, 0.3)
    result, knowing = restore(y, PSF), restore(y, PSF, y == SOUND, regularizer="tv")
    assert gain_db(result.image, knowing.image, SHARP) > -2
    assert result.details["outlier_share"] == pytest.approx(0.3, abs=0.03)
    assert any("that impulses corrupted" in note for note in result.details["notes"])


def test_leaving_them_out_beats_the_absolute_error_at_its_best_weight():
    terms = {"noise": "impulse", "regularizer": "tv"}
    best = min(rmse(restore(Y, PSF, weight=w, **terms).image, SHARP) for w in (0.05, 0.1, 0.2))
    assert rmse(restore(Y, PSF, outliers=True, **GIVEN).image, SHARP) < 0.8 * best


def test_the_mask_and_the_resolved_parameters_each_repeat_the_result():
    result = restore(Y, PSF)
    mask = result.extras["outliers"]
    assert np.array_equal(mask, Y != SOUND)
    for again in (
        restore(Y, PSF, **result.resolved),
        restore(Y, PSF, ~mask, **result.resolved | {"outliers": False}),
    ):
        assert rmse(again.image, result.image) < 1e-5


@pytest.mark.parametrize(
    ("y", "params"),
    [(SOUND, {"regularizer": "tv"}), (Y[:32, :32], {"outliers": False}), (Y, GIVEN)],
)
def test_nothing_is_left_out_of_a_clean_image_or_against_the_settings(y, params):
    result = restore(y, PSF, **params)
    assert "outliers" not in result.extras
    assert "outlier_share" not in result.details


def test_each_frame_of_a_series_has_its_own_impulses():
    frames = np.stack([Y, SOUND, salt_and_pepper(SOUND.T, 0.05).T])
    result = restore(frames, PSF, axes="TYX", outliers=True, **GIVEN)
    assert np.array_equal(result.extras["outliers"], frames != SOUND)


def test_under_upsampling_the_mask_is_on_the_finer_pixels():
    result = restore(Y, PSF, upsample=3, outliers=True, max_iterations=2, **GIVEN)
    assert np.array_equal(result.extras["outliers"][1::3, 1::3], Y != SOUND)
    assert result.details["outlier_share"] == pytest.approx(np.mean(Y != SOUND))


def test_the_search_can_be_stopped():
    stages = []
    result = restore(random_values(SOUND, 0.3), PSF, callback=lambda p: not stages.append(p.stage))
    assert (stages[0], result.stop_reason) == ("choosing", "stopped")
    assert len(stages) < 20
