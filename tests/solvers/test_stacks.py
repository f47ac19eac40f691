"""Widefield stacks: their short grid, their stop, their progress and their voxels."""

import numpy as np
import pytest

from solvers import psf, restore
from solvers.backend.arrays import Device
from solvers.model import cone
from solvers.model.building import build_problem
from solvers.model.frame import padding_for
from solvers.model.volume import Volume
from solvers.params import Params
from tests.solvers.widefield import CONE, OPTICS, SETTLED, error, photographed, scene

IMAGE, TRUTH = photographed(scene(1))


@pytest.fixture(scope="module")
def settled():
    return restore(IMAGE, CONE, **SETTLED)


def test_the_resolved_parameters_repeat_a_run_that_settled(settled):
    again = restore(IMAGE, CONE, **settled.resolved)
    np.testing.assert_array_equal(again.image, settled.image)


def test_only_a_widefield_psf_has_a_cone():
    assert cone.has_cone(CONE, 3)
    assert not cone.has_cone(psf.make({"kind": "confocal"} | OPTICS).array, 3)
    assert not cone.has_cone(np.ones((9, 9, 9)), 3)


def test_the_short_grid_restores_about_as_well_as_the_whole_one(settled, monkeypatch):
    assert 2 * cone.cone_padding(CONE, IMAGE.shape)[0] < padding_for(CONE, IMAGE.shape)[0]
    monkeypatch.setattr(cone, "cone_padding", padding_for)
    exact = restore(IMAGE, CONE, **SETTLED)
    assert error(settled.image, TRUTH) < 1.08 * error(exact.image, TRUTH)


@pytest.mark.parametrize("noise", ["gaussian", "poisson"])
def test_a_floor_keeps_its_level_although_far_planes_are_left_out(noise):
    image = np.full((8, 24, 24), 500.0) + np.random.default_rng(0).normal(0, 1, (8, 24, 24))
    result = restore(image, CONE, method="admm", noise=noise, regularizer="tv", weight=0.1)
    assert result.image.mean() == pytest.approx(500, rel=0.01)


def test_a_stack_stops_when_little_is_left_but_a_given_tolerance_holds(settled):
    assert settled.stop_reason == "settled" and settled.iterations < 150 and not settled.warnings
    longer = restore(IMAGE, CONE, **SETTLED, tolerance=2e-3)
    assert longer.stop_reason == "converged" and longer.iterations > 1.5 * settled.iterations
    assert error(settled.image, TRUTH) < 1.05 * error(longer.image, TRUTH)


def test_the_choice_shows_a_preview_and_the_solve_an_even_fraction():
    previews, fractions = [], []

    def watch(progress):
        if progress.stage == "solving":
            fractions.append(progress.fraction)
        elif not previews and (picture := progress.preview()) is not None:
            previews.append((picture.shape, progress.share))

    result = restore(IMAGE, CONE, callback=watch)
    assert error(result.image, TRUTH) < 0.5 * error(IMAGE, TRUTH)
    assert previews[0][0] == IMAGE.shape and 0.3 < previews[0][1] < 0.9
    shares = np.arange(1, len(fractions) + 1) / len(fractions)
    assert np.abs(np.log2(fractions / shares)[len(shares) // 5 :]).max() < 1


def test_a_stop_during_the_choice_keeps_something_worth_having():
    result = restore(IMAGE, CONE, callback=lambda progress: True)
    assert result.stop_reason == "stopped"
    assert error(result.image, TRUTH) < 0.8 * error(IMAGE, TRUTH)


@pytest.mark.parametrize("regularizer", ["tv", "hessian", "tikhonov-laplacian"])
@pytest.mark.parametrize("source", ["voxel_size", "description"])
def test_a_slope_or_a_bend_costs_the_same_along_z_as_along_x(regularizer, source):
    z, _, x = np.indices((9, 9, 9)) * np.reshape([0.4, 0.15, 0.15], (3, 1, 1, 1))
    spec, sizes = (OPTICS, None) if source == "description" else (None, [0.4, 0.15, 0.15])
    volume = Volume(z, z >= 0, (np.ones((1, 1, 1)),), 3, Device(), spec)
    term = build_problem(volume, Params(regularizer=regularizer, voxel_size=sizes)).regularizer
    power = 1 if regularizer == "tv" else 2
    along_z, along_x = (term.length(term.operator(a**power))[0, 4, 4, 4] for a in (z, x))
    assert along_z == pytest.approx(along_x) and along_z > 0
