"""Restore one volume whose parameters are all settled."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from solvers.backend.arrays import HostArray, to_host
from solvers.iteration import loop
from solvers.methods.admm.engine import AdmmOptions
from solvers.methods.table import method_for, options_for
from solvers.model.building import build_problem, on_result_grid
from solvers.model.problem import Iterate, Problem
from solvers.model.volume import Volume
from solvers.params import Params
from solvers.parts.one_volume import result_checks
from solvers.result import Row
from solvers.selection.rules.table import rule_for


@dataclass(frozen=True)
class Solution:
    """One restored volume; the fields are those of `Result`, and why it is flat if it is."""

    image: HostArray
    psf: HostArray
    weight: float | None
    stop_reason: str
    trace: list[Row]
    warnings: list[str] = field(default_factory=list)
    details: dict[str, Any] = field(default_factory=dict)
    extras: dict[str, HostArray] = field(default_factory=dict)
    flatness: result_checks.Flatness | None = None


def solve(
    volume: Volume,
    params: Params,
    monitor: loop.Monitor,
    shown: Callable[[HostArray], HostArray] = np.asarray,
) -> Solution:
    """`shown` turns the image so far into what a progress callback gets to see."""
    if not volume.values.size or _is_flat(volume, params):
        return _constant(volume, params)
    method, rule = method_for(params), rule_for(params)
    problem, options = build_problem(volume, params), options_for(method.options, params)
    tolerance = method.tolerance if params.tolerance is None else params.tolerance
    limit = params.max_iterations or (rule or method).max_iterations
    if rule is None:
        iterates = method.run(problem, options)
    else:
        iterates = rule.run(
            problem,
            lambda inner: method.run(inner, options),
            tolerance or method.tolerance,
            options_for(rule.options, params),
        )
    picture = partial(_picture, problem)
    by_quality = isinstance(options, AdmmOptions) and (params.tolerance is None or options.settle)
    outcome = loop.run(
        problem,
        iterates,
        0 if rule else tolerance,
        limit,
        monitor,
        lambda step: shown(picture(step)),
        by_quality=by_quality,
    )
    last, image = outcome.last, picture(outcome.last)
    flatness = result_checks.judge(image, volume, params)

    warnings, details, extras = [*last.warnings, *_rounding(volume, params)], dict(last.details), {}
    if outcome.stop_reason == "max_iterations" and tolerance and not params.max_iterations:
        warnings.append(
            f"{method.name} was still changing after {limit} iterations. "
            "Raise max_iterations if the result looks unfinished."
        )
    if last.fluxes is not None:
        details["fluxes"] = (last.fluxes * problem.frame.scale).tolist()
        extras["diffuse"] = problem.result(last.image)
    weight = problem.user_weight(problem.weight if last.weight is None else last.weight)
    return Solution(
        _within_bounds(image, params),
        volume.psf if last.psf is None else to_host(last.psf),
        None if params.regularizer == "none" else weight if last.weight else _given(params, weight),
        outcome.stop_reason,
        outcome.trace,
        warnings,
        details,
        extras,
        flatness,
    )


def _within_bounds(image: HostArray, params: Params) -> HostArray:
    """A pixel at a bound may be a rounding error past it, once it is in the user's units."""
    bounds = params.lower_bound, params.upper_bound
    return image if bounds == (None, None) else np.clip(image, *bounds)


def _given(params: Params, fallback: float) -> float:
    """The weight exactly as it was asked for, not as it comes back from the grid's units."""
    return fallback if isinstance(params.weight, str) else params.weight


def _picture(problem: Problem, iterate: Iterate) -> HostArray:
    """The iterate as the user's image: feasible, in their units, with any stars put in."""
    frame = problem.frame
    image = problem.result(iterate.image)
    if iterate.fluxes is None or problem.sources is None:
        return image
    positions = problem.sources - [window.start for window in frame.window]
    positions = np.clip(positions, 0, np.array(image.shape) - 1)
    # A star between pixels is shared among them, which keeps its flux and its centroid.
    for position, flux in zip(positions, iterate.fluxes * frame.scale, strict=True):
        for corner in product(*({int(np.floor(p)), int(np.ceil(p))} for p in position)):
            image[corner] += flux * np.prod(1 - np.abs(position - corner))
    return image


def _extremes(volume: Volume, params: Params) -> HostArray:
    """The least and the greatest observed value, less the background."""
    values = volume.values
    return np.array([values.min(), values.max()], float) - (params.background or 0.0)


def _is_flat(volume: Volume, params: Params) -> bool:
    """Whether all values are one number in the result's precision."""
    with np.errstate(over="ignore"):
        low, high = _extremes(volume, params).astype(np.float32)
    return bool(low == high and np.isfinite(low))


def _rounding(volume: Volume, params: Params) -> list[str]:
    """A warning if the image's level leaves float32 too few digits for its contrast."""
    extremes = _extremes(volume, params)
    if not 1e-12 < np.ptp(extremes) / (np.abs(extremes).max() or 1.0) < 1e-5:
        return []
    return [
        "The image's contrast is so small beside its level that the float32 result loses detail. "
        "Give the level as background."
    ]


def _constant(volume: Volume, params: Params) -> Solution:
    """A flat frame has nothing to restore, and one that was not observed at all has no value."""
    shape = on_result_grid(volume, params)[0].shape
    weight = None if isinstance(params.weight, str) else params.weight
    trace = [{"iteration": 1, "seconds": 0.0, "objective": 0.0, "data": 0.0, "regularizer": 0.0}]
    if not volume.values.size:
        warning = "A frame or tile has no observed pixel, so it is NaN in the result."
        image = np.full(shape, np.nan, np.float32)
        return Solution(image, volume.psf, weight, "constant", trace, [warning], flatness="blank")
    level = float(volume.values[0]) - (params.background or 0.0)
    image = np.full(shape, max(level, 0.0) if params.nonnegative is True else level, np.float32)
    warnings = _rounding(volume, params)
    image = _within_bounds(image, params)
    return Solution(image, volume.psf, weight, "constant", trace, warnings, flatness="blank")
