"""The one table of methods and weight rules. The API, the form and the docs read it."""

from typing import Any

from solvers.methods import admm, impulse, incomplete, photons, uncertain
from solvers.methods.admm.patches.engine import PatchOptions
from solvers.methods.rows import Method, Rule
from solvers.params import Options
from solvers.terms.regularizers import HypersurfaceOptions

_PAPERS = (incomplete, impulse, photons, uncertain)

METHODS: dict[str, Method] = {
    row.name: row for row in (admm.METHOD, *(row for paper in _PAPERS for row in paper.METHODS))
}
RULES: dict[str, Rule] = {row.name: row for paper in _PAPERS for row in paper.RULES}
REGULARIZER_OPTIONS: dict[str, type[Options]] = {
    "hypersurface": HypersurfaceOptions,
    "patch": PatchOptions,
}


def rules_of(method: Method) -> list[Rule]:
    """The weight rules that can run on `method`."""
    if method.choose is not None:
        return []
    return [
        rule
        for rule in RULES.values()
        if set(rule.noises) & set(method.noises)
        and (rule.methods is None or method.name in rule.methods)
    ]


def describe_methods() -> list[dict[str, Any]]:
    """Each method, the problems that it takes, and the JSON schema of its options."""
    return [
        {
            "name": method.name,
            "summary": method.summary,
            "source": method.source,
            "noises": list(method.noises),
            "regularizers": list(method.regularizers),
            "psf_models": list(method.psf_models),
            "features": list(method.features),
            "tiles": method.tiles,
            "max_iterations": method.max_iterations,
            "tolerance": method.tolerance,
            "options": method.options.model_json_schema(),
            "regularizer_options": {
                name: options.model_json_schema()
                for name, options in REGULARIZER_OPTIONS.items()
                if name in method.regularizers
            },
            "weight_rules": [
                {
                    "name": rule.name,
                    "summary": rule.summary,
                    "source": rule.source,
                    "noises": list(rule.noises),
                    "options": rule.options.model_json_schema(),
                }
                for rule in rules_of(method)
            ],
        }
        for method in METHODS.values()
    ]
