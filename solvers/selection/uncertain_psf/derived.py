"""The weights of the published methods' objectives, from the noise in the image and in the PSF.

The papers pick them by looking at the true image.
"""

import math

import numpy as np
from scipy import optimize

from solvers.arrays import HostArray
from solvers.errors import InputError
from solvers.loop import Watch
from solvers.methods.uncertain.myopic import MyopicOptions
from solvers.params import Params, validated
from solvers.posing import value_range
from solvers.selection.finding import Finding
from solvers.selection.noise import noise_level
from solvers.selection.uncertain_psf import doubts
from solvers.selection.uncertain_psf.spectrum import Periodogram, has_spectrum
from solvers.volume import Volume

_TV_FACTOR = 1.5
_DRIFT_GUARD = 20.0
_PSF_SMOOTHING = 0.5  # the PSF's TV weight, as that of a denoising, in standard deviations
_LEAST_IMAGE_NOISE = 1e-4  # of its range
_LEAST_PSF_NOISE = 0.01  # of its norm


def for_noisy_psf(volume: Volume, params: Params, watch: Watch) -> Finding:
    """The four weights of SeB-A, and the measurement on the scale at which its light is one.

    The noises alone would make the PSF's fidelity the ratio of their variances. But a sharper PSF
    lowers the image's TV at every pixel, so the fidelity also gets a part that grows with the image
    and keeps that drift to a few hundredths of the PSF's norm.
    """
    psf, found = doubts.measured_psf(volume.psf)
    noise, size = image_noise(volume), float(np.linalg.norm(psf.array))
    found |= _tv_finding(volume, params, psf.array, noise)
    psf_noise = max(psf.noise, _LEAST_PSF_NOISE * size / math.sqrt(psf.array.size))
    given = {name: value for name, value in params.options.items() if value is not None}
    fidelity = noise**2 * (1 / (psf_noise**2 * max(volume.values.size, 1)) + _DRIFT_GUARD / size**2)
    options = {
        "tikhonov": (noise / _span(volume)) ** 2,
        "psf_fidelity": fidelity,
        "psf_weight": _PSF_SMOOTHING * psf_noise * float(given.get("psf_fidelity", fidelity)),
    }
    return found | Finding({"options": options | given}, psf=volume.psf / psf.light)


def for_mixture(volume: Volume, params: Params, watch: Watch) -> Finding:
    """The TV weight of ADMM-LAP, and the mixture's weights to start from."""
    given = validated(MyopicOptions, params.options, "options").start_weights
    if given is None:
        weights, found = doubts.mixture_weights(volume, params, watch)
        note = f"The image's spectrum gave the first weights, {doubts.in_words(weights)}."
        found |= Finding({"options": params.options | {"start_weights": weights.tolist()}}, [note])
    elif len(given) != len(volume.psfs) or not 0 < sum(given) < math.inf:
        raise InputError(
            "options.start_weights",
            f"start_weights has {len(given)} values that sum to {sum(given):g}. Give one for each "
            f"of the {len(volume.psfs)} components, with a positive sum.",
        )
    else:
        weights, found = np.array(given) / sum(given), Finding()
    psf = np.tensordot(weights, volume.psfs, 1)
    return found | _tv_finding(volume, params, psf, image_noise(volume))


def tv_weight(volume: Volume, params: Params, psf: HostArray, noise: float) -> float:
    """The noise's variance over the sharp scene's typical gradient, where it is lit.

    That gradient is the level of the 1 / frequency^2 spectrum that best explains the image.
    """
    if not has_spectrum(volume):
        return _TV_FACTOR * noise**2 / (0.2 * _span(volume))
    spectrum = Periodogram.of(volume, params)
    shape = np.abs(spectrum.transfer(psf)) ** 2 / np.sum(spectrum.frequencies**2, axis=1)

    def cost(log_gradient: float) -> float:
        variance = math.exp(2 * log_gradient) * shape + (noise / spectrum.unit) ** 2
        return float(np.sum(np.log(variance) + spectrum.power / variance))

    gradient = math.exp(optimize.minimize_scalar(cost, bounds=(-6, 4)).x) * spectrum.unit
    return _TV_FACTOR * noise**2 * math.sqrt(lit_share(volume, params, noise)) / gradient


def image_noise(volume: Volume) -> float:
    measured = noise_level(volume) if volume.values.size else 0.0
    return max(measured, _LEAST_IMAGE_NOISE * _span(volume))


def lit_share(volume: Volume, params: Params, noise: float) -> float:
    """The share of the pixels that non-negativity does not hold; never under a hundredth."""
    if params.nonnegative is not True:
        return 1.0
    return max(float(np.mean(volume.values > (params.background or 0.0) + 3 * noise)), 0.01)


def _tv_finding(volume: Volume, params: Params, psf: HostArray, noise: float) -> Finding:
    if params.weight != "auto":
        return Finding()
    weight = tv_weight(volume, params, psf, noise) * params.strength
    note = f"The weight {weight:.3g} was derived from the image's noise, {noise:.2g}."
    return Finding({"weight": weight}, [note])


def _span(volume: Volume) -> float:
    return value_range(volume.values) if volume.values.size else 1.0
