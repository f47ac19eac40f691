"""PSFs that are wrong as labs' are. The true blur never comes from the product's own models."""

import numpy as np
import pytest
from scipy import ndimage

from benchmarks.problems import problem
from solvers import InputError, parts, restore
from solvers.psf import grid, make

PLAIN = {"shape": (112, 120), "noise": "camera", "photons": 5000}
QUICK = {"max_iterations": 100}


def case(scene, blur, width=4.0, **more):
    return problem(2, scene=scene, blur=blur, width=width, **PLAIN | more)


def said(result):
    return " ".join(result.details["notes"] + result.warnings)


WIDE = case("filaments", "airy", width_ratio=1.25)


def test_a_psf_that_is_too_wide_is_narrowed_and_the_note_says_by_how_much():
    result, right = (restore(WIDE.observed, psf, **QUICK) for psf in (WIDE.psf, WIDE.true_psf))
    assert result.details["psf_fit"]["scales"] == pytest.approx([0.8, 0.8], abs=0.04)
    assert f"narrowed by {1 - result.details['psf_fit']['scales'][0]:.0%}" in said(result)
    assert WIDE.score(result.image) > WIDE.score(right.image) - 1
    assert "psf_fit" not in right.details
    np.testing.assert_allclose(right.psf, WIDE.true_psf, atol=1e-9)
    again = restore(WIDE.observed, WIDE.psf, **result.resolved)
    np.testing.assert_array_equal(again.image, result.image)


@pytest.mark.parametrize("method", ["auto", "richardson-lucy"])
def test_a_wrong_psf_that_is_held_exact_is_kept_and_does_no_harm(method):
    result = restore(WIDE.observed, WIDE.psf, psf_model="exact", method=method)
    np.testing.assert_allclose(result.psf, WIDE.psf, atol=1e-9)
    assert WIDE.score(result.image) > WIDE.score(WIDE.observed) + 2
    assert any("too wide" in text and "kept" in text for text in result.warnings)


def test_a_mirrored_psf_is_turned_round():
    shaken = case("photo", "motion", 6.0, fault="mirrored")
    result = restore(shaken.observed, shaken.psf, **QUICK)
    np.testing.assert_allclose(
        grid.reframe(result.psf, shaken.psf.shape), shaken.true_psf, atol=1e-6
    )
    assert any("mirrored" in text for text in result.warnings)


@pytest.mark.parametrize(
    "wrong",
    [case("photo", "motion", 6.0, fault="mirrored"), case("photo", "disk", 5.0, width_ratio=1.6)],
    ids=["mirrored", "far too wide"],
)
def test_no_psf_that_is_held_exact_makes_the_image_worse(wrong):
    result = restore(wrong.observed, wrong.psf, psf_model="exact")
    assert wrong.score(result.image) > wrong.score(wrong.observed) - 0.1


def test_the_psf_of_a_colour_mosaic_is_narrowed_too():
    mosaic = case("filaments", "airy", 7.0, width_ratio=1.3, shape=(200, 200))
    result = restore(mosaic.observed, mosaic.psf, bayer="RGGB", weight=0.01, max_iterations=1)
    assert result.details["psf_fit"]["scales"] == pytest.approx([0.77] * 2, abs=0.07)


def test_psfs_that_vary_and_are_all_too_wide_do_no_harm():
    result = restore(WIDE.observed, [WIDE.psf] * 2, psf_positions=[[20, 20], [90, 100]], **QUICK)
    assert any("too wide" in text for text in result.warnings)
    assert WIDE.score(result.image) > WIDE.score(WIDE.observed) + 2


def test_a_fit_needs_a_first_guess():
    with pytest.raises(InputError, match="psf_model=blind"):
        restore(WIDE.observed, None, psf_model="fit")


def test_a_psf_of_the_wrong_shape_is_named_as_such():
    defocused = case("photo", "disk", 8.0, fault="shape", photons=30_000)
    result = restore(defocused.observed, defocused.psf, **QUICK)
    assert result.details["psf_fit"]["spec"]["radius"] == pytest.approx(4, rel=0.05)
    assert any("wrong shape" in text for text in result.warnings)


@pytest.mark.parametrize(
    ("scene", "amount", "radius"), [("photo", 2, 1.2), ("filaments", 1.5, 2.5)]
)
def test_an_image_that_was_sharpened_is_named_as_such(scene, amount, radius):
    plain = case(scene, "gaussian", 4.5, fault="right", shape=(190, 200))
    sharpened = plain.observed + amount * (
        plain.observed - ndimage.gaussian_filter(plain.observed, radius)
    )
    result = restore(sharpened, plain.psf, **QUICK)
    assert any("sharpened already" in text for text in result.warnings)
    assert plain.score(result.image) > plain.score(sharpened)


def test_smoothed_noise_is_not_taken_for_sharp_detail():
    processed = case("photo", "gaussian", 4.5, fault="right", correlation=0.7)
    assert "psf_fit" not in restore(processed.observed, processed.psf, max_iterations=1).details


def test_a_fit_finds_the_size_and_the_ellipticity_of_an_array():
    oval = case("filaments", "airy", 5.0, fault="oval")
    result = restore(oval.observed, oval.psf, psf_model="fit", max_iterations=1)
    assert result.details["psf_fit"]["fwhm"] == pytest.approx([5.0, 5.0], rel=0.08)


def test_a_fit_widens_a_description_and_reports_one_that_makes_the_same_psf():
    guess = {"kind": "airy", "radius": 3.6}
    result = restore(WIDE.observed, guess, psf_model="fit", max_iterations=1)
    fitted = result.details["psf_fit"]["spec"]
    assert fitted["radius"] == pytest.approx(4.0 * 1.185, rel=0.05)
    np.testing.assert_allclose(result.psf, make(fitted).array, atol=1e-9)


def test_the_frames_of_a_series_share_one_correction():
    series = np.stack([WIDE.observed, WIDE.observed[::-1], WIDE.observed[:, ::-1]])
    plan = parts.plan(
        series.shape, [WIDE.psf], {"axes": "TYX", "weight": 0.01, "max_iterations": 1}
    )
    choices = parts.choose(plan, series)
    used = [parts.restore_part(plan, index, series, None, choices).psf for index in range(3)]
    assert used[0].max() > 1.3 * WIDE.psf.max()
    assert all(np.array_equal(psf, used[0]) for psf in used)


def test_a_stack_is_corrected_too():
    stack = problem(2, scene="filaments", blur="confocal", width_ratio=1.35, photons=3000)
    result = restore(stack.observed, stack.psf, weight=0.01, max_iterations=1)
    assert result.details["psf_fit"]["scales"] == pytest.approx([0.74] * 3, abs=0.1)


def test_an_oval_psf_is_made_round_and_not_merely_small():
    oval = case("spots", "gaussian", fault="oval")
    result = restore(oval.observed, oval.psf, weight=0.01, max_iterations=1)
    assert result.details["psf_fit"]["fwhm"] == pytest.approx([4.0, 4.0], rel=0.12)


def test_a_cone_of_haze_that_the_stack_does_not_have_is_dropped():
    sectioned = problem(2, scene="nuclei", blur="gaussian", ndim=3, fault="shape", photons=1000)
    result = restore(sectioned.observed, sectioned.psf, weight=0.01, max_iterations=1)
    assert result.details["psf_fit"]["spec"]["kind"] == "gaussian"
    assert any("wrong shape" in text for text in result.warnings)


def test_an_error_that_the_spectrum_hides_cannot_drag_the_weight_down(monkeypatch):
    monkeypatch.setattr("solvers.selection.psf_check.diagnose", lambda *_: None)
    wrong = case("filaments", "airy", width_ratio=1.4, photons=20_000)
    bounded = restore(wrong.observed, wrong.psf, regularizer="tv", **QUICK)
    monkeypatch.setattr("solvers.selection.cross_validation.first_guess._MOST_HALVINGS", 20)
    free = restore(wrong.observed, wrong.psf, regularizer="tv", **QUICK)
    assert bounded.weight > 2 * free.weight
    assert wrong.score(bounded.image) > wrong.score(free.image) + 1
