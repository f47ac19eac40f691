"""The automatic estimate of a noisy PSF, or of a mixture's weights."""

from solvers.loop import Watch
from solvers.params import Params
from solvers.selection.finding import Finding
from solvers.volume import Volume


def estimate_psf(volume: Volume, params: Params, watch: Watch) -> Finding:
    raise NotImplementedError
