"""Resolution and the residual, judged ring by ring in the power spectrum.

In each ring of frequencies, an image differs from the scene by a relative error e. A blur alone
leaves e = 1 - H, where H is its transfer function, so 1 - e stands for the transfer function of any
image. Noise, overshoot and artefacts all add to e, and so can only worsen the resolution. The
result's e needs no scene: it follows from the residual by Stein's unbiased risk estimate.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import fft, ndimage, special

from restora.pipeline.evidence.spots import FWHM_PER_SIGMA
from solvers.backend.arrays import HostArray

SMALLEST = 16
"""The fewest pixels a side that have a spectrum worth reading. Budget."""
_NOISE_BAND = 0.4
"""Above this many cycles a pixel, a blurred image is taken to hold only noise. Budget."""
_STANDARD_ERRORS = 3.0
"""By how much a ring's power must exceed the noise to count. Budget."""
_PIXELS_PER_SAMPLE = 7.6
"""Frequencies for each independent one. Derived: 2 by symmetry, times 1.94 an axis for Hann."""
_MOST_EXCESS = 0.05
"""The power above the noise, over the noise's, that a residual may have and be noise. Budget."""
_LEAST_LEVEL = 0.75
"""A residual this far under the noise shows that the result has taken noise in. Budget."""
_MOST_SLOPE = 1.5
"""White noise has no more than this times the power of the corners at the band's start. Budget."""
_LEAST_SPREAD = 0.7
"""The finest detail's typical size over its RMS. Noise is everywhere and has 1; sharp points and
edges are in few pixels and have less. Budget."""
_HAZE_BAND = 0.06
"""Light from beyond the frame is taken to lie under this many cycles a pixel. Budget."""

Verdict = Literal["noise", "structure", "overfitted", "unknown"]


@dataclass(frozen=True)
class Residual:
    """`level` is its RMS, and `excess` its power above the noise, both over the noise's.

    The verdict is unknown, with neither figure, where the noise cannot be read from the image.
    """

    verdict: Verdict
    level: float | None = None
    excess: float | None = None


class Rings:
    """Means over rings of frequency, for Hann-windowed planes of one shape."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shape, self.count = shape[-2:], min(min(shape[-2:]) // 4, 48)
        self.radius = np.hypot(*np.ix_(*map(fft.fftfreq, self.shape)))
        self._ring = np.minimum(2 * self.count * self.radius, self.count).astype(int).ravel()
        self.sizes = np.bincount(self._ring)
        window = np.outer(*(np.hanning(n + 2)[1:-1] for n in self.shape))
        self._window = window / math.sqrt(np.sum(window**2))
        self.error = np.sqrt(_PIXELS_PER_SAMPLE / (self.sizes * math.prod(shape[:-2])))

    def transform(self, planes: HostArray) -> HostArray:
        """Scaled so that white noise has its variance as its power."""
        level = np.sum(planes * self._window, (-2, -1), keepdims=True) / self._window.sum()
        return fft.fft2((planes - level) * self._window)

    def mean(self, values: HostArray) -> HostArray:
        flat = values.reshape(-1, self._ring.size).mean(axis=0)
        return np.bincount(self._ring, flat) / self.sizes

    def noise(self, spectrum: HostArray) -> float:
        """The variance. The power of noise is exponential, with a median of ln 2 times its mean."""
        return float(np.median(np.abs(spectrum[..., self.radius > _NOISE_BAND]) ** 2)) / math.log(2)


def resolution(
    observed: HostArray, residual: HostArray, psf: HostArray, *, has_haze: bool = False
) -> tuple[float, float] | None:
    """The FWHMs in pixels, before and after, of a point that is seen through 1 - e.

    The arrays are planes. None if the image holds nothing above its noise.
    """
    rings = Rings(observed.shape)
    image, left = rings.transform(observed), rings.transform(residual)
    noise, power = rings.noise(image), rings.mean(np.abs(image) ** 2)
    is_seen = (power > noise * (1 + _STANDARD_ERRORS * rings.error))[: rings.count]
    # A ring or two may be empty, at a zero of the blur or the scene. Three end the band.
    goes_on = ndimage.maximum_filter1d(is_seen, 3, origin=-1, mode="constant")
    seen = int(np.logical_and.accumulate(goes_on).sum())
    if seen < 2:
        return None
    is_seen, power = is_seen[:seen], power[:seen]
    signal = np.where(is_seen, power - noise, noise)
    transfer = _transfer(psf, rings)
    blurred = rings.mean(np.abs(1 - transfer) ** 2)[:seen]
    before = blurred + noise * rings.mean(np.abs(transfer) ** 2)[:seen] / signal
    followed = 1 - rings.mean((left * image.conj()).real)[:seen] / power
    after = (rings.mean(np.abs(left) ** 2)[:seen] + noise * (2 * followed - 1)) / signal
    # No estimate is better than Wiener's, whatever the scatter of these figures suggests.
    after = np.maximum(after, noise / power)
    transfers = [is_seen * np.maximum(1 - np.sqrt(own), 0) for own in (before, after)]
    if not all(own.any() for own in transfers):
        return None
    first, last = (_width(own, 0.5 / rings.count, has_haze) for own in transfers)
    # Restoring the middle frequencies alone widens the core a little, and yet loses nothing.
    return first, min(first, last) if transfers[1].sum() >= transfers[0].sum() else last


def _width(transfer: HostArray, step: float, has_haze: bool) -> float:
    """The FWHM of the round spot with this transfer function, in rings `step` cycles a pixel wide.

    A faint core on a broad halo, as under camera shake, resolves less than its FWHM says. So the
    width is at least that of the Gaussian with the same area under its transfer function. Under
    haze that would measure only the haze.
    """
    frequencies = (np.arange(len(transfer)) + 0.5) * step
    radii = np.geomspace(0.1, 1 / step, 2000)
    profile = special.j0(2 * math.pi * np.outer(radii, frequencies)) @ (transfer * frequencies)
    core = 2 * float(radii[np.argmax(profile < np.dot(transfer, frequencies) / 2)])
    equivalent = FWHM_PER_SIGMA / (2 * math.sqrt(2 * math.pi) * float(transfer.sum()) * step)
    return core if has_haze else max(core, equivalent)


def judge(
    observed: HostArray, residual: HostArray, fwhm: float = 0.0, *, has_haze: bool = False
) -> Residual | None:
    """Whether the residual is only noise. Both arrays are scaled so that their noise is uniform.

    Args:
        fwhm: The Gaussian that the image was blurred by before the residual was taken.
        has_haze: Much light came from beyond the frame. The result lacks that part of the scene,
            so the residual's lowest frequencies say nothing about it.
    """
    rings = Rings(observed.shape)
    spectrum = rings.transform(observed)
    noise = rings.noise(spectrum)
    if not noise > 1e-12 * np.mean(observed**2):
        return None
    if not _ends_in_white_noise(observed, spectrum, rings):
        return Residual("unknown")
    passed = np.exp(-((2 * math.pi * rings.radius * fwhm / FWHM_PER_SIGMA) ** 2))
    floor, power = noise * rings.mean(passed), rings.mean(np.abs(rings.transform(residual)) ** 2)
    above = np.maximum(power - floor * (1 + _STANDARD_ERRORS * rings.error), 0)
    hazy = max(2 * rings.count * _HAZE_BAND, 2) if has_haze else 0  # the window spreads it over 2
    sizes = rings.sizes * (np.arange(len(power)) >= hazy)
    excess = float(np.average(above, weights=sizes)) / noise
    level = math.sqrt(np.dot(power, sizes) / np.dot(floor, sizes))
    if excess > _MOST_EXCESS:
        return Residual("structure", level, excess)
    return Residual("overfitted" if level < _LEAST_LEVEL and not fwhm else "noise", level, excess)


def _ends_in_white_noise(planes: HostArray, spectrum: HostArray, rings: Rings) -> bool:
    """Compression and resampling tilt the highest frequencies, and a sharp scene fills them."""
    power = np.abs(spectrum) ** 2
    inner = power[..., (rings.radius > _NOISE_BAND) & (rings.radius <= 0.5)]
    corners = power[..., rings.radius > 0.5]
    error = math.sqrt(_PIXELS_PER_SAMPLE * (1 / inner.size + 1 / corners.size))
    if np.median(inner) > max(_MOST_SLOPE, 1 + _STANDARD_ERRORS * error) * np.median(corners):
        return False
    finest = np.diff(np.diff(planes, 2, axis=-1), 2, axis=-2)
    typical = np.median(np.abs(finest)) / special.ndtri(0.75)
    return bool(typical >= _LEAST_SPREAD * finest.std())


def softened(planes: HostArray, fwhm: float) -> HostArray:
    """Each plane blurred by a round Gaussian, which may be narrower than a pixel."""
    sigmas = [0] * (planes.ndim - 2) + [fwhm / FWHM_PER_SIGMA] * 2
    return fft.ifft2(ndimage.fourier_gaussian(fft.fft2(planes), sigmas)).real


def _transfer(psf: HostArray, rings: Rings) -> HostArray:
    """At the planes' frequencies. Its modulus, since a shift costs no resolution."""
    rows, columns = (
        np.exp(-2j * math.pi * np.outer(fft.fftfreq(size), np.arange(n)))
        for size, n in zip(rings.shape, psf.shape, strict=True)
    )
    return np.abs(rows @ psf @ columns.T) / psf.sum()
