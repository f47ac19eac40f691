"""A widefield PSF's cone: light that is never lost out of focus, but only spread.

Such a PSF is as long as the stack or longer. Far from the focus it gives a smooth haze that looks
much the same from any plane, and that lets a stack be solved on few planes more than its own.
"""

import numpy as np

from solvers.backend.arrays import HostArray, Shape
from solvers.model.frame import padding_for, reach

_LONGER_THAN_CORE = 2.5
"""A cone's light reaches this many times as far along Z as its squares do. For a Gaussian the ratio
is 1.4, and for a confocal PSF under 2."""

_CORES_TO_HAZE = 12
"""Planes between the stack's two ends, in lengths of the PSF's core. At 8, cells that touch the top
or the bottom lose 0.5 dB."""

_SHARE = 0.9


def has_cone(psf: HostArray, ndim: int) -> bool:
    if ndim != 3 or psf.ndim != 3:
        return False
    return reach(psf, 3, _SHARE)[0] > _LONGER_THAN_CORE * max(_core(psf), 2)


def cone_padding(psf: HostArray, shape: Shape) -> Shape:
    """As `padding_for`, but the planes above and below the stack are the same few.

    Light from the top plane then reaches the bottom one the short way round. That way must be long
    enough to leave only a smooth haze, but is never longer than the stack itself.
    """
    planes, *sides = padding_for(psf, shape)
    core = _core(psf)
    return min(planes, max(min(_CORES_TO_HAZE * core, shape[0]), 2 * core, shape[0] // 3)), *sides


def within(psf: HostArray, planes: int) -> HostArray:
    """The planes round the focus that fit on the grid. Folded in, the others would add haze."""
    first = max(len(psf) // 2 - planes // 2, 0)
    return psf[first : first + planes]


def focal_share(psf: HostArray) -> float:
    """The light in the brightest plane: what is seen, in focus, of an object one plane thin."""
    return float(psf.sum(axis=(1, 2)).max())


def _core(psf: HostArray) -> int:
    """How far along Z the PSF still shows detail."""
    return reach(np.square(psf), 3, _SHARE)[0]
