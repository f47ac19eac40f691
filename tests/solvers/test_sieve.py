"""A scene that is a sum of round kernels."""

import numpy as np
import pytest
from scipy import signal

from solvers import InputError, restore
from solvers.model.sieve import Sieve

PSF = np.outer(np.hanning(5), np.hanning(7)) * (2 + np.random.default_rng(3).random((5, 7)))
PSF /= PSF.sum()
GIVEN = {"method": "admm", "regularizer": "tv", "noise": "gaussian", "nonnegative": True}


@pytest.mark.parametrize("ndim", [2, 3])
@pytest.mark.parametrize("fwhm", [0.4, 1.45, 3.0])
def test_a_kernel_has_a_gaussians_sum_centre_and_variance(fwhm, ndim):
    kernel = Sieve(fwhm, ndim)(np.pad(np.ones((1,) * ndim), 7))
    assert kernel.min() >= 0
    for offsets in np.indices(kernel.shape) - 7:
        moments = [np.sum(kernel * offsets**power) for power in range(3)]
        assert moments == pytest.approx([1, 0, (fwhm / 2.35482) ** 2], abs=1e-4)


def test_colours_are_not_mixed():
    photo = np.zeros((3, 9, 9))
    photo[1, 4, 4] = 1
    assert Sieve(1.5, 2)(photo).sum(axis=(1, 2)) == pytest.approx([0, 1, 0])


def test_the_result_still_fits_the_image_and_the_psf_comes_back_as_given():
    heights = 100.0 * (np.random.default_rng(0).random((45, 52)) > 0.97)
    scene = Sieve(2.0)(np.pad(heights, 8))
    image = signal.convolve(scene, PSF, "same")
    given = GIVEN | {"weight": 1e-3, "tolerance": 0, "max_iterations": 1000}
    result = restore(image, PSF, options={"sieve": 2.0}, **given)
    smoothed_afterwards = restore(image, PSF, resolution=2.0, **given)
    error, bias = (np.linalg.norm(own.image - scene) for own in (result, smoothed_afterwards))
    assert error < bias / 5
    np.testing.assert_allclose(result.psf, smoothed_afterwards.psf)


def test_no_point_is_sharper_than_a_kernel():
    image = signal.convolve(np.pad([[100.0]], 15), PSF, "same")
    free, sieved = (
        restore(image, PSF, weight=1e-3, options={"sieve": fwhm}, **GIVEN).image for fwhm in (0, 2)
    )
    top = Sieve(2.0)(np.pad([[1.0]], 5)).max()
    assert sieved.max() / sieved.sum() < 1.01 * top < free.max() / free.sum() / 3


@pytest.mark.parametrize("more", [{"conserve_flux": True}, {"point_sources": [[9, 9]]}])
def test_what_must_keep_its_light_refuses_a_sieve(more):
    with pytest.raises(InputError, match="sieve cannot be combined"):
        restore(np.eye(20), PSF, options={"sieve": 1.5}, **more)
