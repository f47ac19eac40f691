"""Synthetic scenes, blurs and error measures that share no code with the solvers."""

import numpy as np
from scipy import ndimage, signal


def shapes(shape, seed=0):
    """Overlapping flat ellipsoids on a dim ground, between 0.1 and 1."""
    rng, grid = np.random.default_rng(seed), np.indices(shape)
    scene = np.full(shape, 0.1)
    for _ in range(14):
        centre, radii = rng.random(len(shape)) * shape, rng.uniform(0.08, 0.25, len(shape)) * shape
        distance = sum(((g - c) / r) ** 2 for g, c, r in zip(grid, centre, radii, strict=True))
        scene[distance < 1] = rng.uniform(0.2, 1.0)
    return scene


def clouds(shape, seed=0, width=4.0):
    """A smooth scene between 0.1 and 1."""
    field = ndimage.gaussian_filter(np.random.default_rng(seed).standard_normal(shape), width)
    return 0.1 + 0.9 * (field - field.min()) / np.ptp(field)


def gaussian(shape, sigma):
    squares = sum((g - n // 2) ** 2 for g, n in zip(np.indices(shape), shape, strict=True))
    psf = np.exp(-squares / (2 * sigma**2))
    return psf / psf.sum()


def lopsided(shape, seed=0):
    """A PSF with no symmetry, so that a flipped or shifted one gives another answer."""
    psf = gaussian(shape, max(shape) / 3) * (0.2 + np.random.default_rng(seed).random(shape))
    return psf / psf.sum()


def blur_periodic(scene, psf):
    return ndimage.convolve(scene, psf, mode="wrap")


def blur_valid(scene, psf):
    """The blurred pixels that a camera would see, and the sharp pixels under them."""
    window = tuple(
        slice(k - 1 - k // 2, n - k // 2) for n, k in zip(scene.shape, psf.shape, strict=True)
    )
    return signal.fftconvolve(scene, psf, "valid"), scene[window]


def noisy(image, sigma, seed=1):
    return image + sigma * np.random.default_rng(seed).standard_normal(image.shape)


def rmse(estimate, truth):
    return float(np.sqrt(np.mean((estimate - truth) ** 2)))


def gain_db(estimate, observed, truth):
    """By how much the estimate is closer to the truth than the observation was."""
    return 20 * np.log10(rmse(observed, truth) / rmse(estimate, truth))
