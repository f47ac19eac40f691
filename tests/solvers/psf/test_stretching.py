import numpy as np
import pytest

from solvers.psf import grid
from solvers.psf.stretching import stretched, widths


def bell(covariance, centre=(0.0, 0.0), shape=(31, 34)):
    offsets = np.stack(np.meshgrid(*map(grid.offsets, shape), indexing="ij"), -1) - centre
    psf = np.exp(-np.einsum("...i,ij,...j", offsets, np.linalg.inv(covariance), offsets) / 2)
    return psf / psf.sum()


def test_a_stretched_gaussian_is_the_gaussian_of_that_width_and_stays_in_place():
    scales, centre = np.array([0.8, 1.3]), (0.6, -1.2)
    result = stretched(bell(4 * np.eye(2), centre), scales)
    # The light is stretched, and the pixel that gathers it, of variance 1/12, is not.
    expected = bell(np.diag((4 - 1 / 12) * scales**2 + 1 / 12), centre, result.shape)
    assert np.abs(result - expected).max() < 1e-3 * expected.max()
    assert grid.centroid(result) == pytest.approx(centre, abs=1e-4)


def test_a_shear_draws_the_psf_out_along_the_diagonal():
    result = stretched(bell(4 * np.eye(2)), (1, 1), 0.15)
    y, x = np.meshgrid(*map(grid.offsets, result.shape), indexing="ij")
    along, across = (np.sqrt(np.sum(result * (y + sign * x) ** 2) / 8) for sign in (1, -1))
    assert (along, 1 / across) == pytest.approx((1.15, 1.15), abs=0.02)


def test_a_gaussians_widths_are_its_fwhm():
    assert widths(bell(np.diag([2.25, 9.0]))) == pytest.approx([3.532, 7.064], abs=0.01)


def test_a_stack_is_sheared_as_its_planes_are():
    plane = np.pad(np.random.default_rng(0).random((5, 8)), 6)
    stack = stretched(np.stack([plane, 3 * plane]), (1, 0.9, 1.1), 0.2)
    np.testing.assert_allclose(4 * stack[0], stretched(plane, (0.9, 1.1), 0.2), atol=1e-12)
