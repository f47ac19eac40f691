import numpy as np
import pytest
from scipy import signal

from benchmarks.problems import problem
from solvers.backend.arrays import Device
from solvers.iteration.loop import Monitor
from solvers.model.volume import Volume
from solvers.psf import make
from solvers.selection.psf_fit import descriptions
from solvers.selection.psf_fit.fitting import Fitter
from solvers.selection.psf_fit.likelihood import Likelihood
from solvers.selection.psf_fit.welch import Spectrum


def spectrum(pixels, width=3.0):
    volume = Volume(np.nan_to_num(pixels), np.isfinite(pixels), (), pixels.ndim, Device())
    return Spectrum.of(volume, width)


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape)


@pytest.mark.parametrize("shape", [(401, 390), (13, 150, 171)])
def test_white_noise_has_the_spectrum_that_is_expected(shape):
    found = spectrum(noise(*shape))
    ratio = found.power / found.white_noise
    assert ratio.std() / ratio.mean() < 1.3 / np.sqrt(found.count)


def test_the_transfer_is_the_squared_spectrum_smeared_by_the_window():
    psf, found = np.random.default_rng(1).random((6, 9)), spectrum(noise(120, 120))
    window = np.outer(*[np.sin(np.pi * (np.arange(48) + 0.5) / 48) ** 2] * 2)
    for index in (3, 500, 1100):
        wave = np.exp(1j * np.tensordot(found.frequencies[:, index], np.indices((48, 48)), 1))
        direct = np.sum(np.abs(signal.convolve(window * wave, psf)) ** 2) / np.sum(window**2)
        assert found.transfer(psf)[index] == pytest.approx(direct, rel=1e-5)


def test_a_small_flat_or_unobserved_image_has_no_spectrum():
    for image in (noise(20, 300), np.ones((99, 99)), np.full((99, 99), np.nan)):
        assert spectrum(image) is None


@pytest.mark.parametrize(
    ("true", "guess"),
    [
        ({"kind": "disk", "radius": 4.2}, {"radius": 3.2}),
        ({"kind": "airy", "radius": 4.0}, {"radius": 5.2}),
        ({"kind": "motion", "length": 11.0, "angle": 32.0}, {"length": 9.0, "angle": 50.0}),
    ],
    ids=lambda spec: spec.get("kind", ""),
)
def test_a_description_is_fitted_from_the_zeros_of_its_spectrum(true, guess):
    scene = problem(2, scene="photo", ndim=2).truth
    blurred = signal.fftconvolve(scene, make(true).array, "valid")
    found = spectrum(blurred / blurred.max() + 0.003 * noise(*blurred.shape), 5)
    fit = Fitter(Likelihood(found), Monitor()).fit(descriptions.described(make(true | guess).spec))
    fitted = fit.family.spec(fit.values)
    assert [fitted[name] for name in guess] == pytest.approx([true[n] for n in guess], rel=0.04)
