"""Position, units and edges: what every result must keep."""

from itertools import product

import numpy as np
import pytest

from solvers import restore
from tests.solvers.scenes import blur_valid, gain_db, gaussian, lopsided, noisy, rmse, shapes

GIVEN = {"noise": "gaussian", "regularizer": "tv", "weight": 1e-3}


@pytest.fixture(scope="module")
def case():
    psf = lopsided((7, 6))
    blurred, truth = blur_valid(shapes((66, 75)), psf)
    return noisy(blurred, 0.01), psf, truth


@pytest.mark.parametrize("method", ["admm", "wiener", "richardson-lucy"])
@pytest.mark.parametrize("boundary", ["unknown", "periodic"])
@pytest.mark.parametrize(("size", "width"), list(product((20, 21), (4, 5))))
def test_a_point_source_stays_put(size, width, boundary, method):
    psf, place = lopsided((width, 9 - width)), (7, 12)
    image = np.zeros((size, 41 - size))
    for at, value in np.ndenumerate(psf):
        image[tuple(np.add(place, at) - np.array(psf.shape) // 2)] = 1000 * value
    settings = {"tolerance": 0} if method == "richardson-lucy" else {"weight": 1e-4}
    result = restore(image, psf, method=method, boundary=boundary, max_iterations=200, **settings)
    assert np.unravel_index(result.image.argmax(), image.shape) == place
    assert result.image[place] > 500


@pytest.mark.parametrize("size", [(3, 4, 5), (4, 5, 2)])
def test_a_point_source_stays_put_in_a_stack(size):
    psf, image = lopsided(size), np.zeros((9, 12, 13))
    corner = np.subtract((4, 5, 7), np.array(size) // 2)
    image[tuple(map(slice, corner, corner + size))] = psf
    assert restore(image, psf, **GIVEN | {"weight": 1e-6}).image[4, 5, 7] > 0.9


@pytest.mark.parametrize("size", [(30, 31), (61, 64)])
def test_a_psf_may_be_as_large_as_the_image_or_larger(size):
    psf = 0.95 * gaussian(size, 1.3) + 0.05 * gaussian(size, 5)
    blurred, truth = blur_valid(shapes(np.add(size, (29, 30)), seed=2), psf)
    assert gain_db(restore(noisy(blurred, 0.002), psf).image, blurred, truth) > 3


@pytest.mark.parametrize("shape", [(1, 40), (40, 1), (2, 2), (3, 5), (2, 9, 9)])
def test_the_smallest_images_are_restored(shape):
    image = noisy(np.ones(shape), 0.1)
    result = restore(image, gaussian((3,) * len(shape), 0.6)).image
    assert result.shape == shape
    assert result.mean() == pytest.approx(image.mean(), abs=0.05)


@pytest.mark.parametrize("scale", [1e-12, 3e9])
def test_scaling_the_input_scales_the_automatic_result(case, scale):
    image, psf, _ = case
    plain, scaled = restore(image, psf), restore(scale * image, 7 * psf)
    assert scaled.image.dtype == np.float32
    assert rmse(scaled.image / scale, plain.image) < 1e-3
    assert scaled.weight == pytest.approx(scale * plain.weight, rel=0.02)


def test_a_large_offset_costs_no_accuracy(case):
    image, psf, _ = case
    shifted = restore(100 * image + 3e4, psf, **GIVEN | {"weight": 0.1}).image
    assert rmse((shifted - 3e4) / 100, restore(image, psf, **GIVEN).image) < 2e-3


def test_a_given_background_is_not_in_the_result(case):
    image, psf, _ = case
    lifted = restore(image + 5, psf, background=5, **GIVEN).image
    assert np.allclose(lifted, restore(image, psf, **GIVEN).image, atol=2e-3)


def test_unknown_boundaries_do_not_ring(case):
    image, psf, truth = case
    unknown, periodic = (restore(image, psf, boundary=b, **GIVEN) for b in ("unknown", "periodic"))
    assert gain_db(unknown.image, periodic.image, truth) > 6


def test_every_kind_of_unobserved_pixel_is_alike(case):
    image, psf, truth = case
    good = np.random.default_rng(5).random(image.shape) > 0.3
    masked = restore(np.where(good, image, 1e6), psf, good, **GIVEN).image
    assert gain_db(masked, image, truth) > 5
    for bad in (np.nan, np.inf, -np.inf):
        assert np.array_equal(restore(np.where(good, image, bad), psf, **GIVEN).image, masked)
    assert np.array_equal(restore(np.ma.array(image, mask=~good), psf, **GIVEN).image, masked)


@pytest.mark.parametrize("level", [0, 7, -2.5])
def test_a_constant_frame_comes_back_constant(level):
    assert (restore(np.full((20, 30), level), gaussian((5, 5), 1)).image == level).all()


def test_how_an_array_is_stored_does_not_matter(case):
    image, psf, _ = case
    counts = np.round(200 * image).clip(0)
    expected = restore(counts.astype(np.float32), psf, **GIVEN).image
    frozen = counts.astype(">u2")
    frozen.flags.writeable = False
    for stored in (frozen, np.asfortranarray(counts.astype(np.int16)), counts.astype("f2")):
        assert np.array_equal(restore(stored, psf.tolist(), **GIVEN).image, expected)


def test_the_inputs_are_left_as_they_were(case):
    image, psf = (array.astype(np.float32) for array in case[:2])
    restore(image, psf, **GIVEN)
    assert np.array_equal(image, case[0].astype(np.float32))
    assert np.array_equal(psf, case[1].astype(np.float32))


def test_flux_is_conserved_on_request(case):
    image, psf, _ = case
    result = restore(image, psf, conserve_flux=True, background=0.05, **GIVEN).image
    assert result.sum(dtype=float) == pytest.approx((image - 0.05).sum(), rel=1e-5)
    assert result.min() >= 0


def test_without_a_psf_it_denoises():
    truth = shapes((64, 64))
    image = noisy(truth, 0.08)
    assert gain_db(restore(image, None).image, image, truth) > 6
