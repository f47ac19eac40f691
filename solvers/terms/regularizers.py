"""Regularizers: the sum over the pixels of a profile of the length of Dx."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

from pydantic import Field

from solvers.backend.arrays import Array, namespace, tiny, total
from solvers.kernels.profiles import NEWTON_STEPS, Profile
from solvers.operators import stencil
from solvers.operators.stencil import Stencil
from solvers.params import Options


class RegularizerKind(NamedTuple):
    stencil: Callable[[int, float], Stencil]
    profile: Profile
    isotropic: bool = True

    @property
    def has_delta(self) -> bool:
        return self.profile in (Profile.ROUNDED, Profile.HUBER)


REGULARIZERS = {
    "tv": RegularizerKind(stencil.gradient, Profile.LINEAR),
    "tv-anisotropic": RegularizerKind(stencil.gradient, Profile.LINEAR, isotropic=False),
    "hypersurface": RegularizerKind(stencil.gradient, Profile.ROUNDED),
    "huber": RegularizerKind(stencil.gradient, Profile.HUBER),
    "tikhonov-identity": RegularizerKind(stencil.identity, Profile.QUADRATIC),
    "tikhonov-gradient": RegularizerKind(stencil.gradient, Profile.QUADRATIC),
    "tikhonov-laplacian": RegularizerKind(stencil.laplacian, Profile.QUADRATIC),
    "hessian": RegularizerKind(stencil.hessian, Profile.LINEAR),
}


class RoundingOptions(Options):
    delta: float | None = Field(
        None, gt=0, description="Gradients below this, in image units, are smoothed quadratically."
    )


class LinearOptions(Options):
    """Of the regularizers that sum plain lengths."""

    knee: float | None = Field(
        None, gt=0, description="Halve the weight this far above the sky, and lower it further on."
    )
    sky: float = Field(0.0, description="The level that the knee is counted from.")
    sieve: float = Field(
        0.0, ge=0, le=4, description="Build the result from round kernels of this FWHM in pixels."
    )


@dataclass(frozen=True)
class Regularizer:
    """R(x) = sum of support * profile(|Dx|).

    Attributes:
        operator: D.
        profile: The function of the length.
        joint: The axes of the field that one length is taken over: the components if isotropic,
            and the colours of a photo.
        delta: The length below which the hypersurface and Huber's potential are quadratic.
        support: 0 where a difference would wrap round a frame that is not periodic. Elsewhere
            1, or the share of the weight that a pixel gets.
        typical_share: That share where the image has its detail, which ADMM's penalties suit.
    """

    operator: Stencil
    profile: Profile
    joint: tuple[int, ...] = (0,)
    delta: float = 0.0
    support: Array | None = None
    typical_share: float = 1.0

    @property
    def degree(self) -> int:
        """Scaling the image (and `delta`) by s scales R by s to this power."""
        return 2 if self.profile is Profile.QUADRATIC else 1

    def __call__(self, image: Array) -> float:
        return self.value(self.operator(image))

    def weighted(self, shares: Array, typical: float) -> "Regularizer":
        return replace(self, support=self._supported(shares), typical_share=typical)

    def length(self, field: Array) -> Array:
        """|field| at each pixel, shaped to broadcast against the field."""
        xp = namespace(field)
        return xp.sqrt(xp.sum(field**2, axis=self.joint, keepdims=True))

    def value(self, field: Array) -> float:
        length = self.length(field)
        if self.profile is Profile.ROUNDED:
            length = length**2 / (self._rounded(length) + self.delta)
        elif self.profile is Profile.HUBER:
            inner = namespace(length).minimum(length, self.delta)
            length = length - inner + inner**2 / (2 * self.delta)
        elif self.profile is Profile.QUADRATIC:
            length = length**2 / 2
        return total(self._supported(length))

    def diffusivity(self, field: Array) -> Array:
        """profile'(r) / r, so that the (sub)gradient of R is D'(diffusivity * Dx)."""
        xp, length = namespace(field), self.length(field)
        if self.profile is Profile.QUADRATIC:
            return self._supported(xp.ones_like(length))
        if self.profile is Profile.HUBER:
            return self._supported(1 / xp.maximum(length, self.delta))
        return self._supported(1 / xp.maximum(self._rounded(length), tiny(length)))

    def gradient(self, image: Array) -> Array:
        field = self.operator(image)
        return self.operator.adjoint(self.diffusivity(field) * field)

    def prox(self, field: Array, step: float) -> Array:
        """The field that minimises step * value(z) + |z - field|^2 / 2."""
        return self._shrinkage(self.length(field), step) * field

    def conjugate_prox(self, dual: Array, step: float, weight: float) -> Array:
        """The proximal step of (weight * value)*; for TV, the projection on a ball."""
        return dual - self._shrinkage(self.length(dual) / step, weight / step) * dual

    def _shrinkage(self, length: Array, step: float) -> Array:
        """The factor by which the proximal step shortens a vector of this length."""
        xp = namespace(length)
        steps = self._supported(xp.full_like(length, step))
        if self.profile is Profile.QUADRATIC:
            return 1 / (1 + steps)
        factor = xp.maximum(1 - steps / xp.maximum(length, tiny(length)), 0.0)
        if self.profile is not Profile.LINEAR:
            factor = xp.maximum(factor, self.delta / (self.delta + steps))
        if self.profile is Profile.ROUNDED:
            # The factor f solves f (1 + step / sqrt((f length)^2 + delta^2)) = 1. The left side is
            # concave in f, so Newton's method rises to the root from Huber's factor, which is less.
            for _ in range(NEWTON_STEPS):
                inverse = 1 / self._rounded(factor * length)
                ratio = steps * inverse
                factor -= (factor * (1 + ratio) - 1) / (1 + ratio * (self.delta * inverse) ** 2)
        return factor

    def _rounded(self, length: Array) -> Array:
        return namespace(length).sqrt(length**2 + self.delta**2) if self.delta else length

    def _supported(self, array: Array) -> Array:
        return array if self.support is None else array * self.support
