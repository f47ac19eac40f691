"""The one table of methods. The API, the form and the refusals follow from it."""

from typing import TypeVar

from solvers.methods import admm, impulse, incomplete, photons, uncertain
from solvers.methods.admm import patches
from solvers.methods.admm.patches.engine import PatchOptions
from solvers.methods.rows import Method
from solvers.params import Options, Params, validated
from solvers.terms.regularizers import REGULARIZERS, LinearOptions, RoundingOptions

DEFAULT = "admm"
_Options = TypeVar("_Options", bound=Options)
_PAPERS = (incomplete, impulse, photons, uncertain)

METHODS: dict[str, Method] = {
    row.name: row for row in (admm.METHOD, *(row for paper in _PAPERS for row in paper.METHODS))
}
_REGULARIZER_OPTIONS: dict[str, type[Options]] = {
    **{name: RoundingOptions for name, kind in REGULARIZERS.items() if kind.has_delta},
    "tv": LinearOptions,
    "hessian": LinearOptions,
    "patch": PatchOptions,
}


def regularizer_options(method: Method) -> dict[str, type[Options]]:
    """A method that is made for total variation alone cannot give its pixels different weights."""
    is_general = "hessian" in method.regularizers
    return {
        name: options
        for name, options in _REGULARIZER_OPTIONS.items()
        if name in method.regularizers and (is_general or options is not LinearOptions)
    }


def method_for(params: Params) -> Method:
    name = DEFAULT if params.method == "auto" else params.method
    is_patch = params.regularizer == "patch" and name == patches.METHOD.name
    return patches.METHOD if is_patch else METHODS[name]


def options_for(model: type[_Options], params: Params) -> _Options:
    """Those of the options that belong to `model`."""
    own = {name: value for name, value in params.options.items() if name in model.model_fields}
    return validated(model, own, "options")
