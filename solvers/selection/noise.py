"""The noise model."""

import numpy as np

from solvers.params import Params
from solvers.selection.finding import Finding
from solvers.volume import Volume


def noise_level(volume: Volume) -> float:
    """The standard deviation of the noise, in the image's units, as if it were uniform."""
    return float(np.median(np.abs(np.diff(np.diff(volume.pixels, 2), 2, axis=-2)))) / 6 / 0.6745


def choose_model(volume: Volume, params: Params, allowed: tuple[str, ...]) -> Finding:
    return Finding({"noise": allowed[0] if params.noise == "auto" else params.noise})
