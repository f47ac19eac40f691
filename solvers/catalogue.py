"""The methods and weight rules as plain data, for the API and the form."""

from typing import Any

from solvers.methods.table import METHODS, regularizer_options
from solvers.selection.rules.table import rules_of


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
                for name, options in regularizer_options(method).items()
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
