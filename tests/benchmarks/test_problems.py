import subprocess
import sys

import numpy as np
import pytest
from scipy import signal

from benchmarks.problems import Conditions, problem, reporting_seeds, training_seeds
from benchmarks.problems.blurs import BLURS, Geometry, psf
from benchmarks.problems.scenes import PHOTOS, SCENES

SMALL = {"shape": (64, 61)}


def fwhm(kernel):
    row = kernel[tuple(n // 2 for n in kernel.shape[:-1])][kernel.shape[-1] // 2 :]
    past = int(np.argmax(row < row[0] / 2))
    return 2 * np.interp(row[0] / 2, row[[past, past - 1]], [past, past - 1])


@pytest.mark.parametrize(
    ("scene", "ndim"), [(name, ndim) for name, row in SCENES.items() for ndim in row.ndims]
)
def test_a_seed_gives_one_problem_at_the_photon_count_asked_for(scene, ndim):
    given = {"scene": scene, "shape": (8, 40, 41)[-ndim:], "photons": 500}
    case, again, other = (problem(seed, **given) for seed in (1, 1, 2))
    assert np.array_equal(case.observed, again.observed)
    assert not np.allclose(case.truth, other.truth)
    assert case.observed.shape == case.truth.shape == given["shape"]
    assert case.blurred.max() == pytest.approx(500 * case.labels.gain + case.labels.offset)


@pytest.mark.parametrize("blur", sorted(set(BLURS) - {"motion"}))
def test_a_psf_has_the_stated_width(blur):
    assert fwhm(psf(blur, Geometry(BLURS[blur].ndims[0], 6.0))) == pytest.approx(6, rel=0.06)


def test_the_image_is_a_true_convolution_of_a_scene_that_goes_beyond_the_frame():
    case = problem(0, scene="photo", blur="motion", width=4, fault="mirrored", **SMALL)
    inner = (slice(len(case.psf) // 2, -(len(case.psf) // 2)),) * 2
    assert np.allclose(signal.convolve(case.truth, case.true_psf, "valid"), case.blurred[inner])
    assert not np.allclose(signal.convolve(case.truth, case.psf, "valid"), case.blurred[inner])
    for edge in ("symm", "wrap", "fill"):
        padded = signal.convolve2d(case.truth, case.true_psf, "same", edge)
        assert not np.allclose(padded, case.blurred)


def test_a_fault_changes_only_the_given_psf():
    right = problem(4, blur="airy", width=5, fault="right", **SMALL)
    wide = problem(4, blur="airy", width=5, width_ratio=1.3, **SMALL)
    assert np.array_equal(right.observed, wide.observed)
    assert np.array_equal(right.psf, right.true_psf)
    assert fwhm(wide.psf) / fwhm(right.psf) == pytest.approx(1.3, rel=0.03)


def test_the_noise_is_a_cameras_and_the_offset_earns_nothing():
    camera = {"noise": "camera", "gain": 3, "read_noise": 9, "photons": 50, **SMALL}
    case = problem(0, offset=100, **camera)
    variance = 3 * (case.blurred - 100) + 81
    assert np.mean((case.observed - case.blurred) ** 2 / variance) == pytest.approx(1, abs=0.08)
    lifted = problem(0, offset=5000, **camera)
    assert lifted.score(lifted.observed) == pytest.approx(case.score(case.observed))


def test_noise_can_be_correlated_and_have_impulses():
    case = problem(0, noise="gaussian", correlation=1.0, **SMALL)
    noise = case.observed - case.blurred
    assert np.mean(noise[1:] * noise[:-1]) / noise.var() == pytest.approx(np.exp(-1 / 4), abs=0.06)
    hit = problem(0, noise="gaussian", correlation=1.0, impulses=0.1, **SMALL)
    assert hit.corrupted.mean() == pytest.approx(0.1, abs=0.02)
    assert np.array_equal(hit.observed != case.observed, hit.corrupted)


def test_both_halves_hold_every_kind_and_share_nothing():
    assert not set(training_seeds(100)) & set(reporting_seeds(100))
    assert not set(PHOTOS[0]) & set(PHOTOS[1])
    for seeds in (training_seeds(100), reporting_seeds(100)):
        drawn = [Conditions.draw(seed) for seed in seeds]
        assert {labels.scene for labels in drawn} == {
            name for name, row in SCENES.items() if row.odds
        }
        assert {labels.blur for labels in drawn} == set(BLURS)


def test_impossible_conditions_are_refused():
    with pytest.raises(TypeError, match="photon"):
        problem(0, photon=5)
    with pytest.raises(ValueError, match="scene"):
        problem(0, scene="photo", ndim=3)


def test_the_generator_is_independent_of_the_product(pytestconfig):
    code = (
        "import sys, benchmarks.problems; sys.exit(bool({'solvers', 'restora'} & {*sys.modules}))"
    )
    subprocess.run([sys.executable, "-c", code], check=True, cwd=pytestconfig.rootpath)
