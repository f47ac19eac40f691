"""Observations whose PSF is measured with noise, or is a mixture."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal

from tests.solvers import scenes


class Case(NamedTuple):
    observed: np.ndarray
    given: np.ndarray | list[np.ndarray]
    psf: np.ndarray
    truth: np.ndarray

    def gain(self, result):
        return scenes.gain_db(result.image, self.observed, self.truth)


def disk(size, radius):
    inside = np.hypot(*(np.indices((size, size)) - size // 2)) <= radius
    return inside / inside.sum()


def shake(size=11):
    """A bent streak, which has no symmetry."""
    psf, along = np.zeros((size, size)), np.linspace(-1, 1, 60)
    rows, columns = np.round(size // 2 + np.array([3 * along**2 - 1, 3 * along])).astype(int)
    np.add.at(psf, (rows, columns), 1.5 + along)
    return psf / psf.sum()


def planes(radii, size=31):
    """A focused PSF, and the same out of focus by each of the radii."""
    focused = scenes.gaussian((size, size), 1.0)
    blurred = [np.abs(signal.fftconvolve(focused, disk(size, r), "same")) for r in radii]
    return [focused, *(psf / psf.sum() for psf in blurred)]


def cells(size, seed=0):
    """Bright spots at random on a lit ground, much like a retina."""
    spots = np.random.default_rng(seed).random((size, size)) > 0.93
    return 0.2 + 2 * ndimage.gaussian_filter(spots * 1.0, 1.0, mode="wrap")


def observe(scene, psf, boundary, sigma):
    if boundary == "periodic":
        scene = np.pad(scene, [(k - 1 - k // 2, k // 2) for k in psf.shape], "wrap")
    blurred, truth = scenes.blur_valid(scene, psf)
    return scenes.noisy(blurred, sigma), truth


def measured(scene, psf, level, boundary="periodic", sigma=0.005):
    """The PSF is given with noise of `level` times its norm."""
    observed, truth = observe(scene, psf, boundary, sigma)
    given = scenes.noisy(psf, level * np.sqrt(np.mean(psf**2)), seed=2)
    return Case(observed, given, psf, truth)


def mixed(scene, components, weights, boundary="periodic", sigma=0.002):
    psf = np.tensordot(weights, components, 1)
    observed, truth = observe(scene, psf, boundary, sigma)
    return Case(observed, components, psf, truth)
