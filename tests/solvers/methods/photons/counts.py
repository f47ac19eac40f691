"""Scenes in photon counts, and their misfit worked out without the solvers."""

import numpy as np
from scipy import special

from tests.solvers import scenes

KL = {"noise": "poisson", "gain": 1}
PERIODIC = KL | {"boundary": "periodic"}


def draw(mean, seed=1):
    return np.random.default_rng(seed).poisson(np.maximum(mean, 0)).astype(float)


def framed(shape, peak, psf, background=0.0):
    """Counts of a scene that goes on beyond the frame, and the sharp pixels under them."""
    blurred, truth = scenes.blur_valid(peak * scenes.shapes(shape), psf)
    return draw(blurred + background), truth


def discrepancy(image, counts, psf):
    model = scenes.blur_periodic(image.astype(float), psf)
    return 2 * special.kl_div(counts, model).mean()
