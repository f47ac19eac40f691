import numpy as np
import pytest

from solvers.errors import InputError
from solvers.psf import grid, resample, shapes
from solvers.psf.measuring import fwhm


@pytest.mark.parametrize("shape", [(41, 41, 41), (40, 42, 44)])
@pytest.mark.parametrize("voxel", [(0.2, 0.13, 0.13), (0.1, 0.05, 0.07)])
def test_widths_position_and_light_stay_the_same_in_micrometres(shape, voxel):
    psf = np.roll(shapes.gaussian(shape, (4, 3, 3)), 2, axis=0)
    result = resample(psf, (0.1, 0.1, 0.1), voxel)
    assert result.sum() == pytest.approx(psf.sum())
    np.testing.assert_allclose(grid.centroid(result) * voxel, (0.2, 0, 0), atol=1e-3)
    np.testing.assert_allclose(np.multiply(fwhm(result), voxel), (0.942, 0.706, 0.706), rtol=0.03)


def test_a_sharp_edge_does_not_ring():
    result = resample(np.pad(np.ones((5, 5)), 3), (1, 1), (0.4, 0.4))
    assert result.min() == 0
    assert result.max() < 0.16 * 1.8


def test_equal_voxels_change_nothing():
    psf = np.random.default_rng(0).random((4, 7))
    np.testing.assert_array_equal(resample(psf, (2, 3), (2, 3)), psf)


@pytest.mark.parametrize("voxel", [(1,), (0, 1), (np.nan, 1), (1e-4, 1e-4)])
def test_impossible_voxels_are_refused(voxel):
    with pytest.raises(InputError, match="voxel"):
        resample(np.ones((9, 9)), (1, 1), voxel)
