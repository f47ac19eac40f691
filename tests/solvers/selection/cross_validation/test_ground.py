"""The noise that a result has where the image is empty."""

import numpy as np
import pytest
from scipy import ndimage

from benchmarks.calibration.volumes import volume
from benchmarks.problems import problem
from solvers import restore
from solvers.model.building import build_problem
from solvers.params import Params
from solvers.selection.cross_validation import weight_search
from solvers.selection.cross_validation.ground import Ground

NUCLEI = problem(
    2,
    scene="nuclei",
    shape=(121, 130),
    blur="gaussian",
    width=4.0,
    fault="right",
    noise="counts",
    photons=30_000,
)


def amplification(image, factor):
    own = build_problem(volume(image, NUCLEI.psf), Params())
    return Ground(own).amplification(own, factor * own.start)


def test_it_is_the_ratio_of_the_spreads():
    assert amplification(NUCLEI.observed, 3) == pytest.approx(3, rel=1e-3)


def test_a_textured_image_has_no_ground():
    rng = np.random.default_rng(0)
    texture = ndimage.gaussian_filter(rng.normal(size=(121, 130)), 2)
    assert amplification(texture + 0.03 * rng.normal(size=texture.shape), 3) == 0


def test_an_empty_ground_gets_no_worms(monkeypatch):
    is_empty = ndimage.maximum_filter(NUCLEI.truth, 15) < 1.5 * np.quantile(NUCLEI.truth, 0.3)

    def roughness():
        image = restore(NUCLEI.observed, NUCLEI.psf, regularizer="tv").image
        errors = (own - NUCLEI.truth for own in (image, NUCLEI.observed))
        return np.divide(*(np.median(np.abs(error[is_empty])) for error in errors))

    assert roughness() < 1.5
    monkeypatch.setattr(weight_search, "_MOST_AMPLIFIED", np.inf)
    assert roughness() > 2
