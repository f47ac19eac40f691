"""Bright detail on a dark ground, and the weight that follows its brightness."""

from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

from benchmarks.calibration.volumes import volume
from benchmarks.problems import problem
from benchmarks.psf_errors import best_lucy
from solvers import InputError, restore
from solvers.iteration.loop import Monitor
from solvers.methods.admm.engine import admm
from solvers.model.building import build_problem
from solvers.params import Params
from solvers.selection.cross_validation.holdout import Holdout
from solvers.selection.sparsity import sparsity


def case(scene, seed=2, **more):
    plain = {"shape": (97, 110), "blur": "gaussian", "width": 4.5, "fault": "right"}
    return problem(seed, scene=scene, **plain | {"noise": "gaussian", "photons": 800} | more)


def weighted(sample):
    own = volume(sample.observed, sample.psf)
    params = Params(regularizer="hessian", nonnegative=True, options=sparsity(own).options)
    return build_problem(own, params)


STARS = case("stars", photons=20_000)


def test_points_are_thin_and_a_dark_pattern_is_not_sparse_at_all():
    assert sparsity(volume(STARS.observed, STARS.psf)).is_thin
    assert sparsity(volume(-STARS.observed, STARS.psf)) is None


@pytest.mark.parametrize("scene", ["stars", "spots", "filaments"])
def test_a_sparse_scene_beats_the_best_iteration_of_richardson_lucy(scene):
    sample = case(scene, photons=100)
    result = restore(sample.observed, sample.psf, point_sources="none")
    assert result.resolved["options"]["knee"] > 0
    assert sample.score(result.image) > best_lucy(sample)


def test_the_pilot_and_its_penalties_each_bring_the_minimum_nearer():
    own = weighted(STARS).replace(weight=1e-4)

    def after(problem, count):
        return next(islice(admm(problem), count, None)).image[problem.frame.inner].copy()

    least = after(own, 600)
    from_the_image = own.replace(start=own.weighting.image)
    for_the_ground = own.replace(regularizer=replace(own.regularizer, typical_share=1.0))
    errors = [np.linalg.norm(after(p, 15) - least) for p in (own, from_the_image, for_the_ground)]
    assert errors[0] < min(errors[1:])


def test_the_pilot_does_not_give_the_held_out_pixels_away():
    own = weighted(case("filaments"))
    training = Holdout(own, Monitor()).training(own)
    held_out = own.data.seen & ~training.data.seen
    spoilt = replace(own.weighting, image=own.weighting.image + np.float32(0.1) * held_out)
    blind, seeing = (
        np.linalg.norm(spoilt.pilot(own.blur, hidden).image - honest.start)
        for hidden, honest in ((held_out, training), (None, own))
    )
    assert blind < 0.15 * seeing


def test_small_discs_keep_their_edges():
    discs = case("discs", noise="counts", photons=2000, width=3.0)
    assert sparsity(volume(discs.observed, discs.psf)).is_thin
    assert restore(discs.observed, discs.psf, max_iterations=1).resolved["regularizer"] == "tv"


def test_a_method_for_plain_total_variation_refuses_the_weighting():
    with pytest.raises(InputError, match="knee"):
        restore(STARS.observed, STARS.psf, method="dual-l1tv", options={"knee": 5})
