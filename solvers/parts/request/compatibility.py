"""Match parameters with a row of the table, or say what does not fit and what would."""

from typing import Any

from solvers.errors import InputError, suggest
from solvers.methods.admm import patches
from solvers.methods.rows import Method
from solvers.methods.table import DEFAULT, METHODS, method_for, options_for, regularizer_options
from solvers.params import Options, Params
from solvers.selection.rules.rows import Rule
from solvers.selection.rules.table import rule_for, rules_of
from solvers.terms.boundaries import BOUNDARIES


def check(params: Params, ndim: int) -> None:
    """Raise an InputError unless the method takes these parameters on so many dimensions."""
    _check_pairs(params)
    method = method_for(params)
    if misfits := _misfits(method, params, ndim):
        field, what = misfits[0]
        able = [name for name, other in METHODS.items() if not _misfits(other, params, ndim)]
        cure = f"Use one of: {', '.join(able)}." if able else "No method takes this combination."
        raise InputError(field, f"The method {method.name} cannot take {what}. {cure}")
    rule = rule_for(params)
    if rule is not None and params.noise not in ("auto", *rule.noises):
        raise InputError(
            "weight",
            f"weight={rule.name} needs noise={' or '.join(rule.noises)}, not {params.noise}. "
            "Use weight=auto, which takes any noise.",
        )
    _check_options(params, method, rule)


def check_variance(params: Params) -> None:
    """Raise an InputError unless these parameters can weight each pixel by its variance."""
    others = [f"noise={params.noise}"] if params.noise not in ("auto", "gaussian") else []
    others += [name for name in ("gain", "read_noise") if getattr(params, name) is not None]
    others += ["weight=balancing"] if params.weight == "balancing" else []
    if "variance" not in (method := method_for(params)).features:
        able = [name for name, other in METHODS.items() if "variance" in other.features]
        raise InputError(
            "variance",
            f"The method {method.name} cannot take variance. Use one of: {', '.join(able)}.",
        )
    if others:
        raise InputError(
            "variance",
            f"variance describes the noise in full, and {others[0]} describes it otherwise. "
            "Give one of the two.",
        )


def _misfits(method: Method, params: Params, ndim: int) -> list[tuple[str, str]]:
    """The field and a description of each thing asked for that `method` cannot take."""
    allowed: dict[str, tuple[Any, ...]] = {
        "noise": ("auto", *method.noises),
        "regularizer": ("auto", *method.regularizers),
    }
    if isinstance(params.weight, str):
        allowed["weight"] = ("auto", *(rule.name for rule in rules_of(method)))
    misfits = [
        (field, f"{field}={getattr(params, field)}")
        for field, values in allowed.items()
        if getattr(params, field) not in values
    ]
    if not _takes_psf_model(method, params):
        misfits.append(("psf_model", f"psf_model={params.psf_model}"))
    features = {
        "nonnegative": params.nonnegative is True,
        "conserve_flux": params.conserve_flux,
        "upsample": params.upsample > 1,
        "bayer": params.bayer,
        "point_sources": params.given_stars,
    }
    misfits += [(f, f) for f, asked in features.items() if asked and f not in method.features]
    if params.boundary in BOUNDARIES and params.boundary not in method.features:
        misfits.append(("boundary", f"boundary={params.boundary}"))
    for bound in ("lower_bound", "upper_bound"):
        if getattr(params, bound) is not None and "bounds" not in method.features:
            misfits.append((bound, bound))
    if params.psf_positions and method.needs_spectrum:
        misfits.append(("psf_positions", "psf_positions, as it needs one PSF's spectrum"))
    if ndim == 3 and "3-D" not in method.features:
        misfits.append(("method", "a 3-D volume"))
    return misfits


def _takes_psf_model(method: Method, params: Params) -> bool:
    """The automatic method first estimates an uncertain PSF, and then takes it as exact."""
    is_automatic = params.method == "auto" and method.name == DEFAULT
    as_solved = "exact" if params.has_one_psf else params.psf_model
    return is_automatic or as_solved in method.psf_models


def _check_pairs(params: Params) -> None:
    """Refuse parameters that contradict each other, whatever the method."""
    rule = rule_for(params)
    lower, upper = params.lower_bound, params.upper_bound
    conflicts = [
        (
            "upper_bound",
            lower is not None and upper is not None and upper <= lower,
            f"upper_bound, {upper}, is not above lower_bound, {lower}. Raise it, or leave one out.",
        ),
        (
            "point_sources",
            params.given_stars
            and ((lower, upper) != (None, None) or params.boundary == "reflexive"),
            "point_sources cannot be combined with lower_bound, upper_bound or "
            "boundary=reflexive, which would hold for the diffuse light alone.",
        ),
        (
            "strength",
            params.strength != 1 and not isinstance(params.weight, str),
            "strength multiplies an automatic weight, but weight is a number. Give one of the two.",
        ),
        (
            "strength",
            params.strength != 1 and rule is not None and not rule.single_weight,
            f"weight={params.weight} has no single weight for strength to multiply. "
            "Set options.steps instead: fewer steps are smoother.",
        ),
        (
            "weight",
            rule is not None and params.regularizer in ("none", "patch"),
            f"weight={params.weight} cannot work with regularizer={params.regularizer}. "
            "Use weight=auto, or another regularizer.",
        ),
        (
            "noise",
            params.regularizer == "patch" and params.noise not in ("auto", *patches.METHOD.noises),
            f"regularizer=patch cannot take noise={params.noise}. Use noise=auto, which leaves "
            "corrupted pixels out, or another regularizer.",
        ),
        (
            "point_sources",
            params.given_stars
            and (params.bayer or params.conserve_flux or params.regularizer == "patch"),
            "point_sources cannot be combined with bayer, conserve_flux or regularizer=patch.",
        ),
        (
            "options.sieve",
            params.options.get("sieve") and (params.given_stars or params.conserve_flux),
            "options.sieve cannot be combined with conserve_flux or a list of point_sources, "
            "as it would spread their light.",
        ),
        (
            "psf_model",
            params.psf_model not in ("auto", "exact") and (params.bayer or params.upsample > 1),
            f"psf_model={params.psf_model} cannot be combined with bayer or upsample: too few "
            "pixels are observed to estimate the PSF. Use psf_model=exact.",
        ),
    ]
    for field, conflict, message in conflicts:
        if conflict:
            raise InputError(field, message)


def _check_options(params: Params, method: Method, rule: Rule | None) -> None:
    regularizer = method.regularizers[0] if params.regularizer == "auto" else params.regularizer
    models = [method.options, regularizer_options(method).get(regularizer, Options)]
    models += [rule.options] if rule else []
    known = [name for model in models for name in model.model_fields]
    for name in params.options:
        if name not in known:
            raise InputError(
                f"options.{name[:60]}",
                f"'{name[:60]}' is not an option of {method.name} with these settings. "
                + suggest(name, known),
            )
    for model in models:
        options_for(model, params)
