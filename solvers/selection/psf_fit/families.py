"""Families of PSFs with a few parameters, and those that are changes to a given PSF."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy  # Its submodules load on first use.

from solvers.backend.arrays import HostArray
from solvers.psf import grid, shapes
from solvers.psf.stretching import stretched

_WIDTH_SPREAD = 0.3
"""The prior's standard deviation for the logarithm of a width. Derived: a first guess is usually
within a third of the truth."""

SHAPE_SPREAD = 0.15
"""The same for an ellipticity, for the axial width against the lateral one, and an aperture.
Derived: half of the above, as widths are usually off together, and an aperture is engraved."""

_STEP = 0.07
"""The scan's step in the logarithm of a width. Derived: the second zero of a disk's spectrum then
moves by a quarter of the distance to the next, so the scan cannot miss its basin."""

_OVAL = (1.1, 2.0)
"""The ratios of its axes between which a PSF may be oval by mistake. Below it is round enough, and
above it is a streak. Budget."""

_USUAL_MASK = (1.0, 1.2)
"""The amount and the radius of an unsharp mask that its fit starts from. Budget."""


@dataclass(frozen=True)
class Parameter:
    """One coordinate of a family; zero is the first guess.

    Attributes:
        step: A change that is just noticeable.
        spread: The standard deviation of the Gaussian prior about zero.
        scan: The least and the greatest value that are scanned; the default is no scan.
        is_width: Whether it is the logarithm of a width, which the fit leans to keep small.
    """

    step: float
    spread: float
    scan: tuple[float, float] = (0.0, 0.0)
    is_width: bool = False

    @property
    def grid(self) -> list[float]:
        """The values to scan, outward from zero."""
        least, most = (math.trunc(end / self.step) for end in self.scan)
        return [steps * self.step for steps in (*range(0, least - 1, -1), *range(1, most + 1))]


@dataclass(frozen=True)
class Family:
    """PSFs that are either changes to a given one, or made from a description.

    Attributes:
        psf: From the parameters' values to the PSF, as far out as the likelihood looks.
        spec: From the values to the description.
        change: Applies the values to any PSF.
        stretch: From the values to that change, if it is one of size.
        noise_filter: From the values to a kernel that acted on the noise too.
    """

    parameters: Sequence[Parameter]
    psf: Callable[[HostArray], HostArray]
    spec: Callable[[HostArray], dict[str, Any]] | None = None
    change: Callable[[HostArray, HostArray], HostArray] | None = None
    stretch: "Callable[[HostArray], Stretch] | None" = None
    noise_filter: Callable[[HostArray], HostArray] | None = None


def width(least: float = 0.55, most: float = 1.6) -> Parameter:
    return Parameter(_STEP, _WIDTH_SPREAD, (math.log(least), math.log(most)), is_width=True)


def axial_excess() -> Parameter:
    """The logarithm of how much more a PSF is stretched along Z than across."""
    return Parameter(2 * _STEP, 2 * SHAPE_SPREAD)


@dataclass(frozen=True)
class Stretch:
    """A PSF's change of size: the factor along each axis, and the shear of `stretched`."""

    scales: tuple[float, ...]
    shear: float = 0.0

    @classmethod
    def of(cls, values: Sequence[float] | HostArray, ndim: int) -> "Stretch":
        """From the logarithm of the size, two ellipticities and the axial excess, or the first."""
        size, oval, shear, axial = [*values, 0.0, 0.0, 0.0, 0.0][:4]
        logs = (size + axial, size + oval, size - oval)[-ndim:]
        return cls(tuple(math.exp(value) for value in logs), float(shear))

    @property
    def largest(self) -> float:
        """The largest relative change in any direction."""
        return max(abs(self.shear), *(abs(math.log(scale)) for scale in self.scales))

    def __call__(self, psf: HostArray) -> HostArray:
        return stretched(psf, self.scales, self.shear)


def scaled(psf: HostArray) -> Family:
    """`psf` at any size."""
    return _stretching(psf, [width()])


def reshaped(psf: HostArray, *, keep_round: bool = False) -> Family:
    """`psf` at any size and ellipticity, and in a stack at any length along Z."""
    freedom = 0.01 if keep_round else 1.0
    others = [Parameter(freedom * _STEP, freedom * SHAPE_SPREAD)] * 2
    return _stretching(psf, [width(1, 1), *others, *[axial_excess()] * (psf.ndim - 2)])


def rounded(psf: HostArray) -> list[Family]:
    """`psf` made round, with the same area, if it is oval. That has no parameters."""
    energy = (psf if psf.ndim == 2 else psf[np.unravel_index(psf.argmax(), psf.shape)[0]]) ** 2
    moments = np.cov(np.indices(energy.shape).reshape(2, -1), aweights=energy.ravel(), ddof=0)
    variances, axes = np.linalg.eigh(moments + 1e-3 * np.eye(2))
    if not _OVAL[0] < math.sqrt(variances[1] / variances[0]) < _OVAL[1]:
        return []
    logs = (axes * -np.log(variances) / 2) @ axes.T
    return [_stretching(psf, [], (0.0, (logs[0, 0] - logs[1, 1]) / 2, logs[0, 1]))]


def reoriented(psf: HostArray) -> list[Family]:
    """`psf` upside down, transposed, and both, where that differs. They have no parameters."""

    def upside_down(own: HostArray, _: HostArray) -> HostArray:
        return np.flip(grid.reframe(own, [n | 1 for n in own.shape]), -2)

    changes: list[Callable[[HostArray, HostArray], HostArray]] = [
        upside_down,
        lambda own, _: own.swapaxes(-1, -2),
        lambda own, _: upside_down(own, _).swapaxes(-1, -2),
    ]
    members = (_changing(psf, [], change) for change in changes)
    return [one for one in members if not _is_alike(one.psf(np.zeros(0)), psf)]


def sharpened(psf: HostArray) -> Family:
    """`psf` and then an unsharp mask, of any amount and radius."""

    def mask(values: HostArray) -> HostArray:
        amount, sigma = np.exp(np.clip(values, -2, 2)) * _USUAL_MASK
        bell = shapes.gaussian([2 * math.ceil(3 * sigma) + 1] * 2, [sigma] * 2)
        return (1 + amount) * grid.reframe(np.ones((1, 1)), bell.shape) - amount * bell / bell.sum()

    def change(own: HostArray, values: HostArray) -> HostArray:
        return scipy.signal.fftconvolve(own, mask(values))

    return replace(_changing(psf, [Parameter(0.6, 1.0)] * 2, change), noise_filter=mask)


def unsharp_mask(amount: float, sigma: float) -> HostArray:
    """The values of the `sharpened` family for this mask."""
    return np.log(np.divide((amount, sigma), _USUAL_MASK))


def core(psf: HostArray, segment: Sequence[int]) -> HostArray:
    """The part of `psf` that shapes the spectrum of segments of this size; the rest costs time."""
    sides = [min(k, 3 * n // 4 * 2 + 1) for k, n in zip(psf.shape, segment, strict=True)]
    return grid.reframe(psf, sides)


def _changing(
    psf: HostArray,
    parameters: list[Parameter],
    change: Callable[[HostArray, HostArray], HostArray],
) -> Family:
    return Family(parameters, lambda values: change(psf, values), change=change)


def _stretching(psf: HostArray, parameters: list[Parameter], fixed: Sequence[float] = ()) -> Family:
    def stretch(values: HostArray) -> Stretch:
        return Stretch.of([*values, *fixed], psf.ndim)

    family = _changing(psf, parameters, lambda own, values: stretch(values)(own))
    return replace(family, stretch=stretch)


def _is_alike(first: HostArray, second: HostArray) -> bool:
    gap = grid.reframe(first, second.shape) - second
    return bool(np.linalg.norm(gap) < 0.1 * np.linalg.norm(second))
