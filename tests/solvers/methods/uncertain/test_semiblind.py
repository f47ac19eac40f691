"""SeB-A, CSeB-A and the Tikhonov-TV baseline."""

import numpy as np
import pytest

from solvers import restore
from tests.solvers import reference, scenes
from tests.solvers.methods.uncertain import blurs

PERIODIC = {"psf_model": "noisy", "boundary": "periodic"}
METHODS = ["seba", "cseba"]


def variation(array):
    return np.sqrt((reference.differences(array, "tv") ** 2).sum(0)).sum()


@pytest.mark.parametrize("strength", [1, 3])
@pytest.mark.parametrize("psf_weight", [1e-6, 1e-4])
def test_seba_and_cseba_agree_over_a_grid_of_weights(strength, psf_weight):
    """Section 5.1: out of focus, with 2% of noise in the image and 70% in the PSF."""
    case = blurs.measured(scenes.shapes((48, 48)), blurs.disk(15, 3), 0.7, sigma=0.01)
    settings = {"strength": strength, "options": {"psf_weight": psf_weight}, "max_iterations": 100}
    slow, fast = (
        restore(case.observed, case.given, method=method, tolerance=0, **settings, **PERIODIC)
        for method in METHODS
    )
    assert case.gain(slow) == pytest.approx(case.gain(fast), abs=0.1)
    assert case.gain(fast) > 2
    assert scenes.gain_db(slow.psf, fast.psf, case.psf) == pytest.approx(0, abs=0.2)
    assert slow.trace[-1]["objective"] == pytest.approx(fast.trace[-1]["objective"], rel=2e-3)
    assert slow.trace[2]["objective"] != pytest.approx(fast.trace[2]["objective"], rel=1e-3)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("iterations", [1, 30])
def test_the_constraints_hold_wherever_the_run_stops(method, iterations):
    case = blurs.measured(scenes.shapes((41, 46)) - 0.1, blurs.shake(), 0.5)
    assert case.given.min() < 0 and case.observed.min() < 0
    settings = {"method": method, "max_iterations": iterations, "nonnegative": True}
    result = restore(case.observed, case.given, **settings, **PERIODIC)
    assert result.image.min() >= 0 and result.psf.min() >= 0
    assert result.psf.shape == case.given.shape
    assert result.psf.sum() == pytest.approx(1, abs=1e-5)
    assert result.image.sum() == pytest.approx(case.observed.sum(), rel=1e-5)


@pytest.mark.parametrize("method", METHODS)
def test_no_feasible_move_lowers_the_functional(method):
    rng, size = np.random.default_rng(0), 15
    psf = np.pad(scenes.lopsided((3, 3)), 6)
    observed = scenes.noisy(scenes.blur_periodic(scenes.shapes((size, size)), psf), 0.01)
    given = np.pad(scenes.lopsided((3, 3)) + 0.3 * scenes.lopsided((3, 3), 1), 6)
    given /= given.sum()
    weight, options = 2e-3, {"tikhonov": 1e-3, "psf_fidelity": 0.05, "psf_weight": 2e-4}

    def functional(image, kernel):
        misfit = np.sum((scenes.blur_periodic(image, kernel) - observed) ** 2) / 2
        on_image = weight * variation(image) + options["tikhonov"] * np.sum(image**2) / 2
        on_psf = options["psf_fidelity"] * np.sum((kernel - given) ** 2) / 2
        return misfit + on_image + size**2 * (on_psf + options["psf_weight"] * variation(kernel))

    settings = {"weight": weight, "options": options, "precision": "float64", "psf_background": 0}
    settings |= {"method": method, "tolerance": 0, "max_iterations": 400}
    result = restore(observed, given, **settings, **PERIODIC)
    found = result.image.astype(float), result.psf
    least = functional(*found)
    assert result.trace[-1]["objective"] == pytest.approx(least, rel=1e-3)
    for spread in np.repeat([1e-3, 1e-2], 10):
        moved = [part * np.exp(spread * rng.standard_normal(part.shape)) for part in found]
        assert (
            functional(moved[0] * observed.sum() / moved[0].sum(), moved[1] / moved[1].sum())
            > least
        )
    assert functional(found[0], given) > least


@pytest.mark.parametrize("boundary", ["periodic", "unknown"])
def test_cseba_beats_tikhonov_tv_with_the_measured_psf(boundary):
    case = blurs.measured(scenes.shapes((64, 64)), blurs.shake(), 0.5, boundary)
    joint = restore(case.observed, case.given, method="cseba", psf_model="noisy", boundary=boundary)
    settings = {"noise": "gaussian", "regularizer": "tv", "psf_background": 0, "boundary": boundary}
    settings["options"] = {"tikhonov": joint.resolved["options"]["tikhonov"]}
    baselines = [
        restore(case.observed, case.given, method="admm", weight=joint.weight * more, **settings)
        for more in (1, 5, 25)
    ]
    assert case.gain(joint) > max(map(case.gain, baselines)) + 1
    assert scenes.gain_db(joint.psf, case.given, case.psf) > 5
    assert joint.trace[-1]["psf_change"] > 0.2


def test_tikhonov_tv_with_no_tv_is_the_closed_form():
    psf, ridge = scenes.lopsided((5, 4)), 0.05
    observed = scenes.blur_periodic(scenes.shapes((16, 19)), psf)
    point = np.zeros(observed.shape)
    point[0, 0] = 1
    transfer = np.fft.fft2(scenes.blur_periodic(point, psf))
    expected = np.fft.ifft2(transfer.conj() * np.fft.fft2(observed) / (abs(transfer) ** 2 + ridge))
    settings = {"noise": "gaussian", "regularizer": "tv", "weight": 0, "nonnegative": False}
    settings |= {"boundary": "periodic", "tolerance": 1e-5, "options": {"tikhonov": ridge}}
    result = restore(observed, psf, method="admm", **settings)
    np.testing.assert_allclose(result.image, expected.real, atol=1e-3)


def test_a_sparse_psf_as_large_as_the_image_settles():
    scene = np.maximum(scenes.shapes((96, 96)) - 0.3, 0)
    case = blurs.measured(scene, np.pad(blurs.shake(), 42), 0.8, sigma=0.002)
    result = restore(case.observed, case.given, method="cseba", **PERIODIC)
    assert result.stop_reason == "converged" and result.iterations < 300
    assert scenes.gain_db(result.psf, case.given, case.psf) > 15
    assert case.gain(result) > 10


def test_the_derived_weights_follow_the_two_noises():
    def derived(level, sigma):
        case = blurs.measured(scenes.shapes((64, 64)), blurs.shake(21), level, sigma=sigma)
        result = restore(case.observed, case.given, method="cseba", max_iterations=1, **PERIODIC)
        return result.resolved["options"] | result.details | {"weight": result.weight}

    base, noisier_image, noisier_psf = derived(0.1, 0.01), derived(0.1, 0.03), derived(0.5, 0.01)
    assert base["psf_noise"] == pytest.approx(0.1, rel=0.2)
    assert noisier_psf["psf_noise"] == pytest.approx(0.5, rel=0.2)
    assert noisier_psf["psf_fidelity"] < base["psf_fidelity"]
    assert noisier_psf["psf_weight"] > base["psf_weight"]
    for name in ("weight", "tikhonov", "psf_fidelity"):
        assert noisier_image[name] > 4 * base[name]


@pytest.mark.parametrize("method", METHODS)
def test_a_pedestal_stays_where_it_is(method):
    psf = scenes.lopsided((5, 5))
    image = 1000 + scenes.noisy(scenes.blur_valid(20 * scenes.shapes((32, 34)), psf)[0], 2)
    result = restore(image, psf, method=method, psf_model="noisy")
    assert result.image.mean() == pytest.approx(image.mean(), abs=0.3)
