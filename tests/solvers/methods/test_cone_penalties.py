"""A widefield stack with less haze than its PSF makes, so that it asks for negative light."""

import numpy as np
from scipy import ndimage

from solvers import restore
from solvers.iteration import stopping
from solvers.methods.admm import penalties
from tests.solvers.widefield import CONE, DARK, SETTLED, error, photographed, scene

HAZY = photographed(scene(1))[0][2:14, :28, :28]
IMAGE = np.maximum(HAZY + 1.5 * (HAZY - ndimage.gaussian_filter(HAZY, 3)), DARK)


def restored(**limits):
    return restore(IMAGE, CONE, **SETTLED | {"regularizer": "tv"}, **limits)


def test_the_penalty_that_follows_the_constraint_converges_sooner(monkeypatch):
    end, following = (restored(tolerance=0, max_iterations=n).image for n in (250, 70))
    monkeypatch.setattr(penalties, "_CONE_INTERVAL", 1000)
    fixed = restored(tolerance=0, max_iterations=70).image
    assert error(following, end) < 0.7 * error(fixed, end)


def test_a_run_that_is_overdue_ends_sooner_and_much_the_same(monkeypatch):
    ended = restored()
    monkeypatch.setattr(stopping, "USUAL_IN_A_CONE", 1000)
    patient = restored()
    assert ended.stop_reason == "settled" and ended.iterations < 0.7 * patient.iterations
    assert error(ended.image, patient.image) < 0.1 * patient.image.std()
