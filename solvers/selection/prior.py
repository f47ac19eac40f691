"""The regularizer and its weight: those that best predict pixels hidden from the solve."""

from dataclasses import replace

from solvers.arrays import total
from solvers.loop import Watch
from solvers.methods.rows import Method
from solvers.params import Params
from solvers.posing import DEFAULT_DELTA, pose, value_range
from solvers.problem import Problem
from solvers.selection.finding import Finding
from solvers.selection.noise import noise_level
from solvers.selection.trials import Folds
from solvers.selection.walk import Walk
from solvers.terms.data import Impulse, Poisson
from solvers.volume import Volume

_CANDIDATES = {
    "tv": "total variation, for flat areas with sharp edges",
    "hypersurface": "the hypersurface, for edges among gentle slopes",
    "hessian": "second order, for smooth shapes",
}
_STAIRCASE_DOUBT = 1.003
"""TV must win by this much: a blur hides its steps from the hidden pixels, not from the user."""

_LEAST_HIDDEN = 12
_HEAVY_TAILS = 0.68


def first_of(method: Method, params: Params) -> Finding:
    return Finding({"regularizer": method.regularizers[0]} if params.regularizer == "auto" else {})


def choose(
    volume: Volume, params: Params, method: Method, watch: Watch, *, or_impulse: bool = False
) -> Finding:
    """Settle `regularizer` and `weight`; with `or_impulse`, that data term may take over."""
    found = first_of(method, params)
    plain = params.but(**found.changes)
    if params.weight != "auto" or plain.regularizer == "none":
        return found | _with_delta(plain, DEFAULT_DELTA * value_range(volume.pixels))
    problem = pose(volume, plain)
    trials, guess = Folds(problem, watch), _first_guess(problem, volume, plain)
    if trials.hidden_count < _LEAST_HIDDEN or volume.values.min() == volume.values.max():
        return found | _weighted(plain, problem, guess / 2, "from the noise level")

    walk = Walk(trials, problem, guess, watch)
    whitest = walk.by_whiteness()
    weight = whitest or walk.by_prediction()[0]
    chosen = walk.nearest(weight)
    is_heavy = or_impulse and not chosen.interpolates and chosen.peakedness < _HEAVY_TAILS
    if is_heavy and _impulse_is_better(walk, weight, volume, plain, watch):
        changes = {"noise": "impulse", "gain": None, "offset": None, "read_noise": None}
        found = Finding(changes, ["The noise has heavy tails, so the absolute error was used."])
        return found | choose(volume, params.but(**changes), method, watch)

    name = plain.regularizer
    if params.regularizer == "auto" and set(_CANDIDATES) <= set(method.regularizers):
        others = {other: _posed_like(walk, weight, volume, plain, other) for other in _CANDIDATES}
        name, problem, weight = _best_of(walk, weight, others, trials, watch, bool(whitest))
        found = Finding({"regularizer": name}, [f"The regularizer is {_CANDIDATES[name]}."])
    how = "by predicting hidden pixels"
    if whitest:
        how = "for the whitest residual, as the noise is correlated"
    return found | _weighted(plain.but(regularizer=name), problem, weight, how)


def _best_of(
    first: Walk,
    weight: float,
    problems: dict[str, Problem],
    trials: Folds,
    watch: Watch,
    is_correlated: bool,
) -> tuple[str, Problem, float]:
    """The candidate that predicts best: each at its own best weight, if that can be trusted."""
    results = []
    for name, problem in problems.items():
        if is_correlated and problem.regularizer.delta:
            continue  # At one weight it smooths less than TV, and would win by fitting noise.
        if first.nearest(weight).interpolates:
            # The weight hardly matters then, and one trial shows how the candidate fills gaps.
            is_first = problem is first.problem
            trial = first.nearest(weight) if is_first else trials.solve(problem, weight)
            own, loss = weight, trial.loss
        elif is_correlated:
            # Hidden pixels then show only a part of how much noise a solve has fitted.
            trial = trials.solve(problem, weight)
            own, loss = weight, trial.loss + 2 * (trial.loss - trial.misfit)
        else:
            walk = first if problem is first.problem else Walk(trials, problem, 1.5 * weight, watch)
            own, loss = walk.by_prediction()
        results.append((loss * (_STAIRCASE_DOUBT if name == "tv" else 1), name, own))
    _, name, own = min(results)
    return name, problems[name], own


def _posed_like(walk: Walk, weight: float, volume: Volume, params: Params, name: str) -> Problem:
    if name == params.regularizer:
        return walk.problem
    regularizer = pose(volume, params.but(regularizer=name)).regularizer
    if regularizer.delta:
        # Rounding at about the mean gradient spares slopes and still keeps edges.
        regularizer = replace(regularizer, delta=max(0.7 * walk.nearest(weight).roughness, 1e-4))
    return walk.problem.but(regularizer=regularizer)


def _impulse_is_better(
    walk: Walk, weight: float, volume: Volume, params: Params, watch: Watch
) -> bool:
    problem = pose(volume, params.but(noise="impulse"))
    robust = Walk(Folds(problem, watch), problem, _first_guess(problem, volume, params), watch)
    errors = walk.nearest(weight).errors
    return robust.by_prediction()[1] < 0.95 * total(abs(errors)) / errors.shape[0]


def _first_guess(problem: Problem, volume: Volume, params: Params) -> float:
    """Somewhat above the noise's variance over a typical gradient: about the whitest weight."""
    data = problem.data
    if isinstance(data, Impulse):
        return 0.5
    sigma = max(noise_level(volume, mosaic=bool(params.bayer)) / problem.frame.scale, 1e-3)
    variance = data.photon if isinstance(data, Poisson) else sigma**2
    return variance / (0.04 + sigma) ** problem.regularizer.degree


def _weighted(params: Params, problem: Problem, weight: float, how: str) -> Finding:
    weight *= problem.weight_unit * params.strength
    times = f", times the strength of {params.strength:g}" if params.strength != 1 else ""
    found = Finding({"weight": weight}, [f"The weight {weight:.3g} was chosen {how}{times}."])
    return found | _with_delta(params, problem.regularizer.delta * problem.frame.scale)


def _with_delta(params: Params, delta: float) -> Finding:
    """Write the hypersurface's rounding down, so that all tiles and frames share it."""
    if params.regularizer != "hypersurface" or params.options.get("delta"):
        return Finding()
    return Finding({"options": params.options | {"delta": delta}})
