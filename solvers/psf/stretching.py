"""The same PSF wider, narrower or more oval."""

from collections.abc import Sequence
from functools import lru_cache
from math import ceil

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.interpolate import BSpline, make_interp_spline

from solvers.psf import grid
from solvers.psf.grid import Floats

_PADDING = 4
"""Empty pixels round the PSF, in which the interpolant dies away."""


def stretched(psf: Floats, scales: Sequence[float], shear: float = 0.0) -> Floats:
    """Scale each axis about the centroid, so that the image does not move, and shear Y with X.

    `shear` makes the PSF 1 + shear times as long on the diagonal y = x, and as much shorter across.
    The light in each new pixel comes from a quintic spline through the running sum. The restoration
    divides by the PSF's spectrum where it is a thousandth, so a cruder interpolant would show.
    """
    result, centres = psf, grid.centroid(psf)
    for axis, (scale, centre) in enumerate(zip(scales, centres, strict=True)):
        if scale != 1:
            matrix = _stretching(psf.shape[axis], scale, centre)
            result = np.moveaxis(np.tensordot(matrix, result, (1, axis)), 0, axis)
    if shear:
        sides = [2 * ceil(max(result.shape[-2:]) * (1 + abs(shear)) / 2) + 1] * 2
        result = grid.reframe(result, [*result.shape[:-2], *sides])
        result = _sheared(result, -1, shear / 2, centres[-2])
        result = _sheared(result, -2, shear, centres[-1])
        result = _sheared(result, -1, shear / 2, centres[-2])
    result = np.maximum(result, 0) if psf.min() >= 0 else result
    return result / result.sum()


def widths(psf: Floats) -> Floats:
    """The FWHM in pixels of a Gaussian whose square has the same second moments, by axis.

    In a stack they are taken through the brightest voxel, so that a widefield cone does not count.
    """
    if psf.ndim == 3:
        z, y, x = np.unravel_index(psf.argmax(), psf.shape)
        return np.concatenate([widths(psf[:, y, x]), widths(psf[z])])
    energy = psf**2
    centres = grid.centroid(energy)
    variances = [
        grid.profile(energy, axis) @ (grid.offsets(n) - centres[axis]) ** 2 / energy.sum()
        for axis, n in enumerate(psf.shape)
    ]
    return np.sqrt(16 * np.log(2) * np.array(variances))


def _stretching(length: int, scale: float, centre: float) -> Floats:
    """The matrix from the light in the old pixels to that in the new ones."""
    size = 2 * ceil((length // 2 + abs(centre)) * scale + abs(centre)) + 1
    edges = centre + (np.arange(size + 1) - size // 2 - 0.5 - centre) / scale + length // 2 + 0.5
    return np.diff(_running_sums(length)(np.clip(edges, -_PADDING, length + _PADDING)), axis=0)


@lru_cache(maxsize=8)
def _running_sums(length: int) -> BSpline:
    """For each pixel, the share of its light that lies before a given edge."""
    edges = np.arange(-_PADDING, length + _PADDING + 1)
    return make_interp_spline(edges, (edges[:, None] > np.arange(length)).astype(float), k=5)


def _sheared(psf: Floats, axis: int, slope: float, centre: float) -> Floats:
    """Shift each line along `axis` by `slope` times its place on the other of Y and X."""
    lines = np.moveaxis(psf, axis, -1)
    size = lines.shape[-1]
    shifts = slope * (grid.offsets(lines.shape[-2]) - centre)
    ramp = np.exp(-2j * np.pi * np.outer(shifts, fft.rfftfreq(size)))
    if psf.ndim == 2:
        return np.moveaxis(fft.irfft(fft.rfft(lines) * ramp, size), -1, axis)
    # All planes share a line's circulant matrix, which beats transforms of an odd length.
    twice = np.tile(fft.irfft(ramp, size), 2)
    matrices = sliding_window_view(twice, size, axis=-1)[:, size:0:-1].copy()
    shifted = np.ascontiguousarray(lines.swapaxes(0, 1)) @ matrices
    return np.moveaxis(shifted.swapaxes(0, 1), -1, axis)
