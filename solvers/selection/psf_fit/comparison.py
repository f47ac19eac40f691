"""Which of several PSFs restores best, by cross-validation.

A power spectrum cannot tell a PSF from its mirror image, and its model of the scene may be wrong.
A solve can: under the right PSF the scene has sharper edges and no negative light, and so predicts
held-out pixels better.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from solvers.backend.arrays import HostArray, norm, total
from solvers.iteration.loop import Monitor
from solvers.model import cone
from solvers.model.building import build_problem
from solvers.model.problem import Problem
from solvers.model.volume import Volume
from solvers.params import Params
from solvers.psf import grid
from solvers.psf.stretching import widths
from solvers.selection.cross_validation.first_guess import Guesses
from solvers.selection.cross_validation.holdout import LEAST_HELD_OUT, Holdout, Score
from solvers.selection.cross_validation.path import RegularizationPath

_PIXELS = {2: 40_000, 3: 100_000}
"""The size of the crop that PSFs are compared on, by the number of dimensions. Budget."""

_QUICKER = 5
"""A quick comparison has this many times fewer. Budget."""

_LEAST_SIDE = 12
"""The crop is still at least this many of the PSF's FWHMs wide. Budget."""

_FACTOR, _MOST_STEPS = 2.5, 8
"""The factor between the weights that are tried, and the most steps from the first. Budget."""

_MOST_FURTHER = 2
"""The last PSF is searched first, and the others within so many steps of its weight: a wrong PSF
would go on to predict well with an ever larger scene. Budget."""


def held_out_excess(
    volume: Volume,
    params: Params,
    psfs: Sequence[HostArray],
    monitor: Monitor,
    *,
    search: bool = True,
    quick: bool = False,
    fold: int = 0,
) -> list[float]:
    """How much worse each PSF predicts than the first, in standard errors.

    `params` must have a settled noise model. Each PSF gets its own weight under total variation;
    without `search`, all get the one first guess. With `quick`, the crop is smaller.
    Each `fold` holds out other pixels.
    """
    shape = np.max([psf.shape for psf in psfs], axis=0)
    framed = [grid.reframe(psf, shape) for psf in psfs]
    pixels = _PIXELS[volume.ndim] // (_QUICKER if quick else 1)
    side = math.sqrt(pixels / math.prod(volume.shape[:-2]))
    side = max(side, _LEAST_SIDE * widths(psfs[0])[-2:].max())
    crop = _busiest(volume.replace(psfs=(np.mean(framed, axis=0),)), int(side))
    plain = Params(regularizer="tv").replace(
        **params.model_dump(include={"noise", "gain", "offset", "read_noise", "background"}),
        nonnegative=params.nonnegative,
        boundary=params.boundary if crop.shape == volume.shape else "unknown",
    )
    common = build_problem(crop, plain)
    holdout, first = Holdout(common, monitor, fold), Guesses(crop).first(common) / 3
    if holdout.count < LEAST_HELD_OUT:
        return [0.0] * len(psfs)

    losses, most, first = [], _MOST_STEPS, first if search else first / 2
    for psf in reversed(framed):
        own = cone.within(psf, common.frame.grid[0]) if common.has_cone else psf
        problem = common.replace(blur=common.convolution.of(own, common.blur.fourier))
        best = _best_score(holdout, problem, first, most if search else 0)
        losses.append(best.losses)
        if len(losses) == 1:
            first, most = best.weight, _MOST_FURTHER
        holdout.forget()
    gaps = [own - losses[-1] for own in reversed(losses)]
    return [total(gap) / (norm(gap) or 1.0) for gap in gaps]


def _best_score(holdout: Holdout, problem: Problem, first: float, most: int) -> Score:
    path = RegularizationPath(is_cautious=False)
    for step in path.search(lambda step: abs(step) <= most):
        path.add(step, holdout.solve(problem, first / _FACTOR**step))
    return path[path.best()]


def _busiest(volume: Volume, side: int) -> Volume:
    """The crop in Y and X that has the most detail."""
    height, length = volume.shape[-2:]
    sides = [min(side, height), min(side, length)]
    steps = np.diff(volume.pixels) * (volume.good[..., 1:] & volume.good[..., :-1])
    detail = np.abs(steps).reshape(-1, height, length - 1).sum(axis=0)
    density = ndimage.uniform_filter(detail, sides, mode="constant")
    centre = np.unravel_index(density.argmax(), density.shape)
    starts = np.clip(np.subtract(centre, np.floor_divide(sides, 2)), 0, [height, length])
    starts = np.minimum(starts, np.subtract([height, length], sides))
    return volume.cropped(tuple(slice(s, s + n) for s, n in zip(starts, sides, strict=True)))
