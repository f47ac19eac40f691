"""The regularizer and its weight: by cross-validation."""

from dataclasses import replace

from solvers.backend.arrays import HostArray, total
from solvers.iteration.loop import Monitor
from solvers.methods.rows import Method
from solvers.model.building import DEFAULT_DELTA, build_problem, value_range
from solvers.model.problem import Problem
from solvers.model.volume import Volume
from solvers.params import Params
from solvers.psf.stretching import widths
from solvers.selection.cross_validation.first_guess import ROBUST_GUESS, Guesses
from solvers.selection.cross_validation.ground import Ground
from solvers.selection.cross_validation.holdout import LEAST_HELD_OUT, CrossValidation
from solvers.selection.cross_validation.reference import AgainstReference
from solvers.selection.cross_validation.regularizer_choice import (
    CANDIDATES,
    Candidate,
    best_candidate,
)
from solvers.selection.cross_validation.weight_search import WeightSearch
from solvers.selection.finding import Finding
from solvers.selection.psf_fit.families import core
from solvers.selection.psf_fit.likelihood import Likelihood
from solvers.selection.psf_fit.welch import Spectrum
from solvers.selection.sparsity import Sparsity, sparsity
from solvers.terms.data import ImpulseTerm

_ROBUST = {"noise": "impulse", "gain": None, "offset": None, "read_noise": None}

_HEAVY_TAILS = 0.68
"""Below this `Score.peakedness` the absolute error is tried. Derived: just under the 0.71 of
Laplace noise, for which that error is the likelihood; Gaussian noise has 0.80."""

_SCATTERED = 0.1
"""Heavy-tailed noise strikes single pixels. Large residuals whose neighbours are correlated by more
than this are the misfit of a bright object. Derived: five times what white noise reaches."""

_SMOOTH_RESIDUAL, _LARGE_RESIDUAL = 0.5, 0.005
"""A residual is unexplained if its neighbours are this correlated, and it is this share of the
image's range. Derived: half of it is then smooth, and it exceeds one step of 8 bits."""


def first_of(method: Method, params: Params) -> Finding:
    return Finding({"regularizer": method.regularizers[0]} if params.regularizer == "auto" else {})


def choose(
    volume: Volume, params: Params, method: Method, monitor: Monitor, *, or_impulse: bool = False
) -> Finding:
    """Settle `regularizer` and `weight`; with `or_impulse`, that data term may take over."""
    found = first_of(method, params)
    plain = params.replace(**found.changes)
    if params.weight != "auto" or plain.regularizer == "none":
        return found | _with_delta(plain, DEFAULT_DELTA * value_range(volume.pixels))
    problem, guesses = build_problem(volume, plain), Guesses(volume, bool(params.bayer))
    sparse = _sparsity(volume, params) if volume.values.size else None
    ground = Ground(problem) if sparse and volume.ndim == 2 else None
    validation, guess = CrossValidation(problem, monitor, ground), guesses.first(problem)
    if validation.count < LEAST_HELD_OUT or volume.values.min() == volume.values.max():
        return found | _weighted(plain, problem, guess / 2, "from the noise level")

    search = WeightSearch(validation, problem, guess, monitor, guesses.least(problem))
    whitest = search.by_whiteness()
    if whitest and _has_white_noise(volume, plain):
        whitest = None  # The residual's structure is then the PSF's error, which smoothing keeps.
    weight = whitest or search.by_cross_validation()[0]
    found |= _unexplained(search)
    or_impulse = or_impulse and volume.variance is None
    if or_impulse and (robust := _robust_search(search, weight, volume, plain)):
        found |= Finding(_ROBUST, ["The noise has heavy tails, so the absolute error was used."])
        plain, search, problem = plain.replace(**_ROBUST), robust, robust.problem
        whitest, weight = None, robust.by_cross_validation()[0]

    if _is_open(params, method):
        best = best_candidate(search, weight, guesses, plain, sparse, bool(whitest))
        problem, weight = best.problem, best.weight
        found |= _regularizer(best, plain)
        plain = plain.replace(**found.changes)
    how = "by cross-validation"
    if whitest:
        how = "for the whitest residual, as the noise is correlated"
    return found | _weighted(plain, problem, weight, how)


def choose_by_reference(
    volume: Volume, params: Params, method: Method, monitor: Monitor, reference: HostArray
) -> Finding:
    """Settle `regularizer` and `weight` so that the result comes nearest to `reference`."""
    plain, tried = params.replace(**first_of(method, params).changes), []
    guesses = Guesses(volume, bool(params.bayer))
    kinds: list[tuple[str, dict[str, float]]] = [(plain.regularizer, {})]
    if is_open := _is_open(params, method):
        sparse = _sparsity(volume, params)
        kinds = [("tv", {}), ("hessian", sparse.levels | sparse.sieve if sparse else {})]
    for name, options in kinds:
        own = plain.replace(regularizer=name, options=plain.options | options)
        problem = build_problem(volume, own)
        validation = AgainstReference(problem, monitor, reference)
        search = WeightSearch(validation, problem, guesses.first(problem), monitor)
        weight, loss = search.by_cross_validation()
        found = first_of(method, params)
        if is_open:
            found = _regularizer(Candidate(name, problem, weight, options), params)
        tried.append((loss, found | _weighted(own, problem, weight, "to suit a PSF that is off")))
    return min(tried, key=lambda pair: pair[0])[1]


def _has_white_noise(volume: Volume, params: Params) -> bool:
    """Whether the image's spectrum shows that, where it can be measured."""
    if params.bayer or params.upsample > 1 or volume.psf.ndim > volume.ndim:
        return False
    spectrum = Spectrum.of(volume, float(widths(volume.psf)[-2:].max()))
    if spectrum is None:
        return False
    return Likelihood(spectrum).has_white_noise(core(volume.psf, spectrum.segment))


def _sparsity(volume: Volume, params: Params) -> Sparsity | None:
    """Options that were given stay, and a sieve would carry light out of a frame that keeps it."""
    if params.given_stars or params.options.get("knee") or not (sparse := sparsity(volume)):
        return None
    is_barred = params.conserve_flux or "sieve" in params.options
    return replace(sparse, sieve={}) if is_barred else sparse


def _is_open(params: Params, method: Method) -> bool:
    return params.regularizer == "auto" and set(CANDIDATES) <= set(method.regularizers)


def _regularizer(best: Candidate, params: Params) -> Finding:
    options = {"options": params.options | best.options} if best.options else {}
    return Finding({"regularizer": best.name} | options, [best.note])


def _unexplained(search: WeightSearch) -> Finding:
    """A warning if every weight left a residual that is both large and smooth."""
    if isinstance(search.problem.data, ImpulseTerm) or search.monitor.stopped:
        return Finding()
    if any(
        t.clustering < _SMOOTH_RESIDUAL or t.misfit < _LARGE_RESIDUAL**2 for t in search.path.scores
    ):
        return Finding()
    warning = (
        "No scene blurred by this PSF matches the image to within its noise, so the result may "
        "have artefacts. The PSF may be too wide or of another shape, or the image may have been "
        "processed already."
    )
    return Finding(warnings=[warning])


def _robust_search(
    search: WeightSearch, weight: float, volume: Volume, params: Params
) -> WeightSearch | None:
    """The absolute error's search, if `weight` left heavy tails and that search predicts better.

    It must beat the best of `search`: under correlated noise, `weight` predicts badly on purpose.
    """
    chosen, monitor = search.nearest(weight), search.monitor
    if chosen.peakedness >= _HEAVY_TAILS or chosen.clustering >= _SCATTERED:
        return None
    to_beat = min(total(abs(score.errors)) / score.errors.shape[0] for score in search.path.scores)
    # The absolute error's gradient has size one, so the same balance needs this weight.
    gradient = to_beat / getattr(search.problem.data, "typical", 1.0)
    first = weight / max(gradient, weight / ROBUST_GUESS)
    problem = build_problem(volume, params.replace(**_ROBUST))
    robust = WeightSearch(CrossValidation(problem, monitor), problem, first, monitor)
    return robust if robust.by_cross_validation()[1] < 0.95 * to_beat else None


def _weighted(params: Params, problem: Problem, weight: float, how: str) -> Finding:
    weight = problem.user_weight(weight) * params.strength
    times = f", times the strength of {params.strength:g}" if params.strength != 1 else ""
    found = Finding({"weight": weight}, [f"The weight {weight:.3g} was chosen {how}{times}."])
    return found | _with_delta(params, problem.regularizer.delta * problem.frame.scale)


def _with_delta(params: Params, delta: float) -> Finding:
    """Write the regularizer's rounding down, so that all tiles and frames share it."""
    if params.regularizer not in ("hypersurface", "huber") or params.options.get("delta"):
        return Finding()
    return Finding({"options": params.options | {"delta": delta}})
