"""Does out-of-focus light turn into false structure, in one plane or at the ends of a stack?

The lens is simulated here, from the Fourier transform of its pupil. Restora gets only the optics.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import fft, ndimage, signal

from benchmarks import timing
from benchmarks.problems.scenes import SCENES
from solvers import restore
from solvers.backend.arrays import HostArray, Shape

APERTURE, INDEX, WAVELENGTH, PIXEL, STEP = 1.2, 1.518, 0.52, 0.15, 0.6
OPTICS = {
    "kind": "widefield",
    "numerical_aperture": APERTURE,
    "immersion_index": INDEX,
    "wavelength": 1000 * WAVELENGTH,
    "pixel_size": PIXEL,
    "z_step": STEP,
}
PHOTONS, OFFSET = 2000, 100.0
_SUBPIXELS, _BLURRED_FROM = 3, 3


@dataclass(frozen=True)
class Exposure:
    """`empty` marks where nothing is in focus, and `light` is the image without its noise."""

    image: HostArray
    light: HostArray
    truth: HostArray
    empty: HostArray


def lens(shape: Shape) -> HostArray:
    """The scalar PSF for every offset within a scene of this shape, wide enough not to wrap."""
    side = fft.next_fast_len(2 * max(shape[1:]))
    fine = fft.fftfreq(side * _SUBPIXELS, PIXEL / _SUBPIXELS) * WAVELENGTH
    squares = np.add.outer(fine**2, fine**2)
    axial, planes = np.sqrt(np.maximum(INDEX**2 - squares, 0)) / WAVELENGTH, []
    for z in range(shape[0]):
        pupil = (squares <= APERTURE**2) * np.exp(2j * np.pi * z * STEP * axial)
        light = np.abs(fft.ifft2(pupil.astype(np.complex64))) ** 2
        light = np.roll(light, [side // 2 * _SUBPIXELS + _SUBPIXELS // 2] * 2, (0, 1))
        planes.append(light.reshape(side, _SUBPIXELS, side, _SUBPIXELS).sum(axis=(1, 3)))
    return np.array(planes[:0:-1] + planes)[:, 1 - side % 2 :, 1 - side % 2 :]


def exposed(scene: HostArray, window: Any, empty: HostArray) -> Exposure:
    light = np.maximum(signal.fftconvolve(scene, lens(scene.shape), "same")[window], 0)
    light *= PHOTONS / light.max()
    image = np.random.default_rng(0).poisson(light) + OFFSET
    return Exposure(image.astype(np.float32), light + OFFSET, scene[window], empty[window])


def plane(scene: str, side: int) -> Exposure:
    """The middle of a thick sample. Its left half is sharp, so the result cannot just be smooth."""
    sample = SCENES[scene].draw((17, side + 24, side + 24), np.random.default_rng(1), 1)
    z, _, x = np.indices(sample.shape) - np.reshape(sample.shape, (3, 1, 1, 1)) // 2
    sample[(abs(z) < _BLURRED_FROM) & (x > 0)] = 0
    return exposed(sample, np.s_[8, 12:-12, 12:-12], x > 8)


def stack(planes: int, side: int, *, is_covered: bool) -> Exposure:
    """A cell in the middle of a deep stack; if `is_covered`, another lies above the stack."""
    shape = (planes + 16, side + 16, side + 16)
    z, y, x = np.indices(shape) - np.reshape(shape, (3, 1, 1, 1)) // 2
    cells = (z / 3) ** 2 + (y**2 + x**2) / (0.3 * side) ** 2 < 1
    if is_covered:
        cells |= ((z + planes // 2 + 5) / 3) ** 2 + ((y - 4) ** 2 + x**2) / (0.3 * side) ** 2 < 1
    return exposed(ndimage.gaussian_filter(cells * 1.0, 0.7), np.s_[8:-8, 8:-8, 8:-8], abs(z) > 5)


def false_detail(exposure: Exposure, image: HostArray) -> float:
    """The fine structure in the haze that is not the haze's own, as a share of the noise."""

    def detail(picture: HostArray) -> float:
        error = picture - exposure.light
        return float((error - ndimage.gaussian_filter(error, 4))[exposure.empty].std())

    return detail(image) / detail(exposure.image)


def false_light(exposure: Exposure, image: HostArray) -> float:
    """The brightest hundredth of the empty planes, as a share of the cell."""
    cell = np.median(image[exposure.truth > 0.5]) - OFFSET
    return float((np.quantile(image[exposure.empty], 0.99) - OFFSET) / cell)


def main() -> None:
    is_quick = timing.parser(__doc__).parse_args().quick
    planes = {
        name: plane(name, 64 if is_quick else 160) for name in ("filaments", "nuclei", "spots")
    }
    timing.table(
        ["One plane of", "False detail in the haze, over the noise"],
        (
            [name, false_detail(own, restore(own.image, OPTICS).image)]
            for name, own in planes.items()
        ),
    )
    rows = []
    for name, is_covered in (("One cell", False), ("Another beyond the end", True)):
        own = stack(*((32, 32) if is_quick else (40, 64)), is_covered=is_covered)
        results = (restore(own.image, OPTICS | psf).image for psf in ({}, {"planes": 19}))
        rows.append([name, *(false_light(own, image) for image in (own.image, *results))])
    timing.table(["Empty planes over the cell", "Image", "Result", "With a PSF of 19 planes"], rows)


if __name__ == "__main__":
    main()
