"""Bright detail on a dark ground, and the weight that follows its brightness."""

from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

from benchmarks.calibration.volumes import volume
from benchmarks.problems import blurs, problem
from benchmarks.psf_errors import best_lucy
from solvers import InputError, restore
from solvers.iteration.loop import Monitor
from solvers.methods.admm.engine import admm
from solvers.model.building import build_problem
from solvers.params import Params
from solvers.selection import automatic
from solvers.selection.cross_validation.holdout import Holdout
from solvers.selection.finding import Finding
from solvers.selection.sparsity import sparsity


def case(scene, seed=2, **more):
    plain = {"shape": (97, 110), "blur": "gaussian", "width": 4.5, "fault": "right"}
    return problem(seed, scene=scene, **plain | {"noise": "gaussian", "photons": 800} | more)


def weighted(sample):
    own = volume(sample.observed, sample.psf)
    params = Params(regularizer="hessian", nonnegative=True, options=sparsity(own).levels)
    return build_problem(own, params)


STARS = case("stars", photons=20_000)


def test_points_are_thin_and_a_dark_pattern_is_not_sparse_at_all():
    assert sparsity(volume(STARS.observed, STARS.psf)).kind == "spots"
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


@pytest.mark.parametrize(("scene", "is_plain"), [("discs", True), ("spots", False)])
def test_small_discs_keep_their_edges_and_spots_their_peaks(scene, is_plain):
    sample = case(scene, seed=4, noise="counts", photons=5000, width=3.5)
    assert sparsity(volume(sample.observed, sample.psf)).kind == "spots"
    resolved = restore(sample.observed, sample.psf, max_iterations=1).resolved
    assert (resolved["regularizer"] == "tv" and "sieve" not in resolved["options"]) == is_plain


def test_a_method_for_plain_total_variation_refuses_the_weighting():
    with pytest.raises(InputError, match="knee"):
        restore(STARS.observed, STARS.psf, method="dual-l1tv", options={"knee": 5})


def test_the_sieve_keeps_spots_whole_under_a_psf_that_is_too_wide(monkeypatch):
    spots = case("spots", fault="width", width_ratio=1.25, photons=5000)
    monkeypatch.setattr(automatic, "check_psf", lambda *_: (Finding(), None))  # It misses some.
    sieved, free = (
        restore(spots.observed, spots.psf, point_sources="none", options=options)
        for options in ({}, {"sieve": 0})
    )
    assert sieved.resolved["options"]["sieve"] > 1
    assert spots.score(sieved.image) > spots.score(free.image) + 2


def test_a_psf_of_about_a_pixel_gets_next_to_no_sieve():
    sharp = case("stars", width=1.3)
    assert sparsity(volume(sharp.observed, sharp.psf)).sieve.get("sieve", 0) < 0.6


def test_a_frame_that_must_keep_its_flux_gets_no_sieve():
    spots = case("spots")
    result = restore(spots.observed, spots.psf, conserve_flux=True)
    assert "sieve" not in result.resolved["options"]
    assert result.image.mean() == pytest.approx(spots.observed.mean(), rel=1e-4)


def test_a_stack_counts_as_sparse_if_haze_may_hide_its_objects():
    noise = np.random.default_rng(0).normal(100, 5, (24, 40, 41))
    hazy, clear = (blurs.psf(kind, blurs.Geometry(3, 3.0)) for kind in ("widefield", "confocal"))
    assert sparsity(volume(noise, hazy)).sieve
    assert sparsity(volume(noise, clear)) is None
