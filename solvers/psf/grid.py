"""Where a PSF sits on its grid. The origin is index ``n // 2`` on each axis, odd or even."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

MAX_VOXELS = 2**24  # of a PSF that is made or resampled


def offsets(length: int) -> Floats:
    """The distance of each index from the origin."""
    return np.arange(length, dtype=np.float64) - length // 2


def profile(psf: Floats, axis: int) -> Floats:
    """The light in each slice along one axis."""
    return psf.sum(axis=tuple(other for other in range(psf.ndim) if other != axis))


def centroid(psf: Floats) -> Floats:
    """The centre of mass, relative to the origin."""
    moments = [profile(psf, axis) @ offsets(n) for axis, n in enumerate(psf.shape)]
    return np.array(moments) / psf.sum()


def peak(psf: Floats) -> Floats:
    """The brightest pixel, or the middle of a flat top, relative to the origin."""
    return centroid((psf >= psf.max() * (1 - 1e-9)).astype(np.float64))


def reframe(psf: Floats, shape: Sequence[int]) -> Floats:
    """Pad with zeros or crop to `shape`, about the origin."""
    framed = np.zeros(shape)
    source, target = [], []
    for old, new in zip(psf.shape, shape, strict=True):
        before, after = min(old // 2, new // 2), min(old - old // 2, new - new // 2)
        source.append(slice(old // 2 - before, old // 2 + after))
        target.append(slice(new // 2 - before, new // 2 + after))
    framed[tuple(target)] = psf[tuple(source)]
    return framed


def move_origin(psf: Floats, to: Sequence[int]) -> Floats:
    """Make the pixel at offset `to` the origin, growing the grid so that no light is lost."""
    return np.pad(psf, [(max(-2 * step, 0), max(2 * step, 0)) for step in to])


def trim(psf: Floats, loss: float = 1e-8) -> Floats:
    """Crop, about the origin, margins that hold less than the share `loss` of the light."""
    light = np.abs(psf)
    allowed = loss * light.sum() / psf.ndim
    shape = []
    for axis, length in enumerate(psf.shape):
        by_distance = np.bincount(np.abs(offsets(length)).astype(int), profile(light, axis))
        from_here_out = np.cumsum(by_distance[::-1])[::-1]
        shape.append(min(length, 2 * int(np.count_nonzero(from_here_out > allowed)) - 1))
    return reframe(psf, shape)


def by(values: Iterable[float]) -> str:
    """A shape or a voxel size as people write it: ``31 x 64 x 64``."""
    return " x ".join(f"{value:.4g}" for value in values)


def along_axes(values: Iterable[float], form: str = "+.1f") -> str:
    """One figure for each axis, by name: ``y +7.0, x -0.5``."""
    figures = list(values)
    names = "zyx"[-len(figures) :]
    return ", ".join(f"{name} {value:{form}}" for name, value in zip(names, figures, strict=False))
