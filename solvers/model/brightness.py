"""A regularizer's weight that follows the brightness."""

from dataclasses import dataclass
from typing import NamedTuple

from solvers.backend.arrays import Array, dot, namespace, total
from solvers.model.sieve import spread
from solvers.operators.blur import Blur
from solvers.terms.regularizers import Regularizer

_PILOT_ITERATIONS = {2: 22, 3: 15}
"""Accelerated Richardson-Lucy iterations of the pilot estimate, by the number of dimensions: enough
to gather a spot's light. Fitted: `python -m benchmarks.calibration brightness`."""

_SMOOTHINGS = 2
"""Passes of a binomial filter over the pilot. Without them, the weight is least at the very top of
a spot, which then comes out as a spike. Fitted: `python -m benchmarks.calibration brightness`."""

_LEAST_SHARE = 1e-3
"""The share of the weight that the brightest core keeps, so that it is still regularised."""

_MOST_FACTOR = 3.0
"""No step of the pilot changes a pixel by more, so that it stays finite under any PSF."""


class Pilot(NamedTuple):
    """Each pixel's share of the weight, the typical one, and the estimate that they came from."""

    shares: Array
    typical_share: float
    image: Array


@dataclass(frozen=True, eq=False)
class BrightnessWeighting:
    """Gives each pixel the share 1 / (1 + height above the sky / knee) of a regularizer's weight.

    To first order, that regularises log(knee + height): detail is judged against the light that it
    lies on, so peaks stay sharp and the ground between them quiet. The heights come from a pilot
    estimate of the scene and stay fixed, so the problem is still convex.

    Attributes:
        regularizer: The same everywhere, as it is before the shares.
        image: The observation on the grid, with its gaps filled.
        gain: The PSF's absolute sum. Negative lobes raise it above one, and shorten the steps.
    """

    regularizer: Regularizer
    image: Array
    sky: float
    knee: float
    gain: float = 1.0

    def pilot(self, blur: Blur, held_out: Array | None = None) -> Pilot:
        """The pixels that are `held_out` have no part in it."""
        xp, ndim, knee = namespace(self.image), len(blur.fourier.shape), self.knee
        sharp = self._lifted_scene(blur, held_out)
        smooth = spread(sharp, _SMOOTHINGS / 2, ndim)
        grey = smooth if smooth.ndim == ndim else xp.mean(smooth, axis=0)
        shares = xp.maximum(knee / xp.maximum(grey, knee), _LEAST_SHARE)
        # ADMM's penalties must suit the pixels that have furthest to go: those with fine detail.
        detail = (sharp - smooth) ** 2 + (_LEAST_SHARE * knee) ** 2
        energy = xp.mean(xp.reshape(detail, (-1, *shares.shape)), axis=0) * shares**0.25
        typical = dot(energy, shares) / total(energy) / 2
        image = sharp + shares * (smooth - sharp) + (self.sky - knee)
        return Pilot(shares, typical, image)

    def _lifted_scene(self, blur: Blur, held_out: Array | None) -> Array:
        """Knee + height, by Richardson-Lucy with Nesterov's momentum on the logarithm."""
        xp, floor = namespace(self.image), 1e-3 * self.knee
        light = xp.maximum(self.image + (self.knee - self.sky), floor)
        scene = ahead = xp.maximum(blur.adjoint(light), floor)
        for step in range(_PILOT_ITERATIONS[len(blur.fourier.shape)]):
            ratio = light / xp.maximum(blur(ahead), floor)
            ratio = ratio if held_out is None else xp.where(held_out, 1.0, ratio)
            factor = _bounded(blur.adjoint(ratio)) ** self.gain**-2
            before, scene = scene, xp.maximum(ahead * factor, floor)
            ahead = scene * _bounded(scene / before) ** (step / (step + 3))
        return scene


def _bounded(factor: Array) -> Array:
    xp = namespace(factor)
    return xp.minimum(xp.maximum(factor, 1 / _MOST_FACTOR), _MOST_FACTOR)
