"""How an image sits on the solver's grid: padded, rescaled, and perhaps on finer pixels."""

from dataclasses import dataclass
from types import EllipsisType

import numpy as np
from scipy import fft

from solvers.backend.arrays import Array, HostArray, Shape, to_host

_LEAST_PADDING = 2
_CORE_SHARE = 0.995


@dataclass(frozen=True)
class Frame:
    """The way from the grid back to the user's pixels and units.

    Attributes:
        grid: The grid's spatial shape.
        window: The part of the grid that is the result.
        scale: One unit on the grid, in the image's units.
        pedestal: What zero on the grid is, in the result's units.
    """

    grid: Shape
    window: tuple[slice, ...]
    scale: float = 1.0
    pedestal: float = 0.0

    @classmethod
    def around(cls, shape: Shape, padding: Shape, scale: float, pedestal: float) -> "Frame":
        grid = padded(shape, padding)
        starts = [(g - n) // 2 for g, n in zip(grid, shape, strict=True)]
        window = tuple(slice(s, s + n) for s, n in zip(starts, shape, strict=True))
        return cls(grid, window, scale, pedestal)

    @property
    def inner(self) -> tuple[EllipsisType | slice, ...]:
        """The index of the window in an array on the grid, with or without colours."""
        return (..., *self.window)

    @property
    def is_padded(self) -> bool:
        return any(w.stop - w.start < n for w, n in zip(self.window, self.grid, strict=True))

    def embed(self, array: HostArray, *, extend: bool = False) -> HostArray:
        """Put a window-sized array on the grid; outside it is zero, or its edge extended."""
        margins = [(w.start, n - w.stop) for w, n in zip(self.window, self.grid, strict=True)]
        margins = [(0, 0)] * (array.ndim - len(margins)) + margins
        return np.pad(array, margins, "edge") if extend else np.pad(array, margins)

    def result(self, image: Array) -> HostArray:
        """The window of `image` in the user's units."""
        window = to_host(image[self.inner])
        with np.errstate(over="ignore"):  # The caller reports values that are not finite.
            return (window * np.float64(self.scale) + self.pedestal).astype(np.float32)


def padded(shape: Shape, padding: Shape) -> Shape:
    """The smallest grid with this much padding whose transform is fast; its last size is even."""
    units = (1,) * (len(shape) - 1) + (2,)
    return tuple(
        unit * fft.next_fast_len(-(-(n + p) // unit), real=True) if p else n
        for n, p, unit in zip(shape, padding, units, strict=True)
    )


def padding_for(psf: HostArray, shape: Shape) -> Shape:
    """Unobserved pixels to add along each axis, so that the scene may go on past the frame.

    Exactly, that takes the PSF's size less one. Where that would be over a quarter of the image,
    opposite edges may share the outside pixels that only the PSF's faint tails reach; no observed
    pixel ever wraps onto another.

    A widefield PSF's cone holds most of its light, and all its planes hold as much. Sideways it is
    too thin to shape what an edge shows, so there faintness goes by the square, as the fit does.
    """
    sizes, cores = psf.shape[-len(shape) :], reach(psf, len(shape), _CORE_SHARE)
    if len(shape) == 3:
        cores = (cores[0], *reach(psf**2, 2, _CORE_SHARE))
    return tuple(
        max(k - 1 if 4 * k <= n else min(k - 1, max(k // 2, 2 * core)), _LEAST_PADDING)
        for k, n, core in zip(sizes, shape, cores, strict=True)
    )


def reach(psf: HostArray, ndim: int, share: float) -> Shape:
    """The distance from the origin, along each axis, that holds `share` of the PSF's light."""
    light, distances = np.abs(psf), []
    for axis in range(psf.ndim - ndim, psf.ndim):
        profile = light.sum(axis=tuple(other for other in range(psf.ndim) if other != axis))
        within = np.bincount(np.abs(np.arange(profile.size) - profile.size // 2), profile).cumsum()
        distances.append(int(np.searchsorted(within, share * within[-1])))
    return tuple(distances)
