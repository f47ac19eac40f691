"""The regularizer and its weight."""

from solvers.loop import Watch
from solvers.methods.rows import Method
from solvers.params import Params
from solvers.selection.finding import Finding
from solvers.selection.noise import noise_level
from solvers.volume import Volume


def first_of(method: Method, params: Params) -> Finding:
    return Finding({"regularizer": method.regularizers[0]} if params.regularizer == "auto" else {})


def choose(volume: Volume, params: Params, method: Method, watch: Watch) -> Finding:
    found = first_of(method, params)
    if params.weight != "auto":
        return found
    return found | Finding(
        {"weight": noise_level(volume) / 20 if params.noise == "gaussian" else 0.02}
    )
