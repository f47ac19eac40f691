"""The automatic estimate of a noisy PSF, or of a mixture's weights.

It never fits image and PSF freely together, which drifts to a sharp PSF and a blurry image.
"""

import numpy as np

from solvers.arrays import HostArray
from solvers.loop import Watch
from solvers.methods.uncertain.myopic import MyopicOptions, admm_lap, weight_columns
from solvers.params import Params
from solvers.posing import pose
from solvers.selection.finding import Finding
from solvers.selection.uncertain_psf import derived, doubts
from solvers.selection.uncertain_psf.refining import refine
from solvers.selection.uncertain_psf.spectrum import Likelihood, Periodogram, has_spectrum
from solvers.volume import Volume

_MOSTLY_LIT = 0.95
_BOUNDED_STEPS = 25


def estimate_psf(volume: Volume, params: Params, watch: Watch) -> Finding:
    """The PSF to restore with, as if it were exact."""
    return (_noisy if params.psf_model == "noisy" else _mixture)(volume, params, watch)


def _noisy(volume: Volume, params: Params, watch: Watch) -> Finding:
    denoised, found = doubts.measured_psf(volume.psf)
    psf = denoised.array
    if denoised.noise and has_spectrum(volume):
        psf = refine(Likelihood.of(Periodogram.of(volume, params, dense=8000)), denoised, watch)
    measured = volume.psf / denoised.light
    change = float(np.linalg.norm(psf - measured) / np.linalg.norm(measured))
    return found | Finding(details={"trace": {"psf_change": change}}, psf=psf)


def _mixture(volume: Volume, params: Params, watch: Watch) -> Finding:
    weights, found = doubts.mixture_weights(volume, params, watch)
    if params.nonnegative and has_spectrum(volume):
        weights = _within_bounds(volume, params, weights, watch)
    listed = weights.tolist()
    return found | Finding(
        notes=[f"The mixture's weights were estimated as {doubts.in_words(weights)}."],
        details={"weights": listed, "trace": weight_columns(listed)},
        psf=np.tensordot(weights, volume.psfs, 1),
    )


def _within_bounds(volume: Volume, params: Params, weights: HostArray, watch: Watch) -> HostArray:
    """Correct the weights by a few anchored steps of ADMM-LAP, if the image has a dark ground.

    The outline of a compact object looks like a halo in the spectrum. But taking away a halo that
    is not there would need negative light, which is far stronger evidence.
    """
    noise = derived.image_noise(volume)
    if derived.lit_share(volume, params, noise) > _MOSTLY_LIT:
        return weights
    weight = derived.tv_weight(volume, params, np.tensordot(weights, volume.psfs, 1), noise)
    plain = params.but(noise="gaussian", regularizer="tv", weight=weight, conserve_flux=False)
    problem = pose(volume, plain)
    iterates = admm_lap(problem, MyopicOptions(start_weights=weights.tolist()))
    return np.array(watch.settle(problem, iterates, 0, _BOUNDED_STEPS).details["weights"])
