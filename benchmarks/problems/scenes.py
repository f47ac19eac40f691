"""Sharp scenes of any size, non-negative and on an arbitrary scale."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import numpy as np
from numpy.random import Generator
from PIL import Image
from scipy import ndimage

from benchmarks.problems.blurs import Floats

Shape = tuple[int, ...]

PHOTOS = (
    ("camera.png", "coffee.png", "moon.png", "brick.png", "ihc.png", "page.png"),
    ("astronaut.png", "chelsea.png", "coins.png", "text.png", "cell.png", "gravel.png"),
)
"""Files in scikit-image's wheel: those for even seeds, and those for odd ones."""

STAR_VARIANCE = 0.53
"""Of a star in the truth, in pixels squared."""


@cache
def _grey(name: str) -> Image.Image:
    with (files("skimage") / "data" / name).open("rb") as file:
        return Image.open(file).convert("L").convert("F")


def _photo(shape: Shape, rng: Generator, split: int) -> Floats:
    """A crop, shrunk by up to two so that the photo's own blur and noise count for less."""
    photo = _grey(PHOTOS[split][rng.integers(len(PHOTOS[split]))])
    height, width = shape
    zoom = min(rng.uniform(1.3, 2), (photo.height - 1) / height, (photo.width - 1) / width)
    top = rng.uniform(0, photo.height - zoom * height)
    left = rng.uniform(0, photo.width - zoom * width)
    box = (left, top, left + zoom * width, top + zoom * height)
    return np.maximum(np.asarray(photo.resize((width, height), Image.LANCZOS, box), float), 0)


def _texture(shape: Shape, rng: Generator, grain: float) -> Floats:
    """A smooth random field of unit variance."""
    spectrum = ndimage.fourier_gaussian(np.fft.rfftn(rng.normal(size=shape)), grain, shape[-1])
    field = np.fft.irfftn(spectrum, shape, range(len(shape)))
    return (field - field.mean()) / field.std()


def _points(shape: Shape, places: Floats, fluxes: Floats, sigma: float) -> Floats:
    """Small Gaussians at `places`, shaped (count, axes), each shared among the nearest pixels."""
    image, corner = np.zeros(shape), np.floor(places).astype(int)
    for step in np.ndindex(*[2] * len(shape)):
        at = corner + step
        inside = ((at >= 0) & (at < shape)).all(axis=1)
        shares = fluxes * np.prod(1 - np.abs(places - at), axis=1)
        np.add.at(image, tuple(at[inside].T), shares[inside])
    return ndimage.gaussian_filter(image, sigma)


def _scattered(shape: Shape, rng: Generator, pixels_each: float) -> Floats:
    """Uniform places, one for every `pixels_each` pixels in 2-D and fewer in 3-D."""
    count = math.ceil(math.prod(shape) / (pixels_each * 8 ** (len(shape) - 2)))
    return rng.uniform(0, shape, (count, len(shape)))


def _on_background(objects: Floats, rng: Generator) -> Floats:
    """Add uneven autofluorescence, from next to none to a tenth of the peak."""
    level = 10 ** rng.uniform(-3, -1) * objects.max()
    return objects + level * np.exp(0.3 * _texture(objects.shape, rng, 20))


def _filaments(shape: Shape, rng: Generator, split: int) -> Floats:
    starts, steps = _scattered(shape, rng, rng.uniform(600, 2500)), 300
    turns = rng.normal(0, 0.025, (steps, *starts.shape))
    headings = rng.normal(size=starts.shape) + turns.cumsum(axis=0)
    headings[..., :-2] *= 0.3
    paths = starts + 0.5 * (headings / np.linalg.norm(headings, axis=-1, keepdims=True)).cumsum(0)
    fluxes = np.tile(rng.uniform(0.3, 1, len(starts)), steps)
    lines = _points(shape, paths.reshape(-1, len(shape)), fluxes, rng.uniform(0.5, 0.9))
    return _on_background(lines, rng)


def _spots(shape: Shape, rng: Generator, split: int) -> Floats:
    places = _scattered(shape, rng, rng.uniform(150, 900))
    spots = _points(shape, places, rng.lognormal(0, 0.5, len(places)), rng.uniform(0.6, 1.4))
    return _on_background(spots, rng)


def _nuclei(shape: Shape, rng: Generator, split: int) -> Floats:
    """Ellipsoids with a sharp edge and grainy chromatin."""
    image = np.zeros(shape)
    for centre in _scattered(shape, rng, rng.uniform(900, 2200)):
        radii = rng.uniform(7, 15, len(shape))
        radii[:-2] /= 2
        box = tuple(
            slice(max(int(c - r) - 1, 0), min(int(c + r) + 3, n))
            for c, r, n in zip(centre, radii, shape, strict=True)
        )
        squares = (((x - c) / r) ** 2 for x, c, r in zip(np.ogrid[box], centre, radii, strict=True))
        body = np.clip((1 - np.sqrt(sum(squares))) * radii.min() + 0.5, 0, 1)
        image[box] = np.maximum(image[box], rng.uniform(0.4, 1) * body)
    return _on_background(image * np.exp(0.25 * _texture(shape, rng, 1.3)), rng)


def _discs(shape: Shape, rng: Generator, split: int) -> Floats:
    """Small even bodies with a sharp edge, as yeast and large beads are."""
    image, size = np.zeros(shape), rng.uniform(2.5, 6)
    places = np.moveaxis(np.indices(shape), 0, -1)
    for centre in _scattered(shape, rng, rng.uniform(700, 2000)):
        depth = size * rng.uniform(0.7, 1.3) - np.linalg.norm(places - centre, axis=-1)
        image = np.maximum(image, rng.uniform(0.4, 1) * np.clip(depth + 0.5, 0, 1))
    return _on_background(image, rng)


def _star_field(shape: Shape, rng: Generator) -> Floats:
    """Fluxes follow a power law over two and a half decades. The brightest pixel is one.

    As in the sky, all stars have one shape. Shared among pixels, each would have its own width.
    """
    places = _scattered(shape, rng, rng.uniform(200, 1200))
    fluxes = np.minimum(1 + rng.pareto(0.9, len(places)), 300)
    rows, columns = (
        np.exp(-((np.arange(n)[:, None] - at) ** 2) / (2 * STAR_VARIANCE))
        for n, at in zip(shape, places.T, strict=True)
    )
    stars = (rows * fluxes) @ columns.T
    return stars / stars.max()


def _stars(shape: Shape, rng: Generator, split: int) -> Floats:
    return _star_field(shape, rng) + 10 ** rng.uniform(-3.5, -2)


def _nebula(shape: Shape, rng: Generator, split: int) -> Floats:
    """An inclined exponential disk with clumps, behind a few stars."""
    y, x = (np.indices(shape).T - np.multiply(shape, rng.uniform(0.4, 0.6, 2))).T
    turned = (x + 1j * y) * np.exp(1j * rng.uniform(0, np.pi))
    radius = np.hypot(turned.real, turned.imag / rng.uniform(0.4, 1)) / (0.12 * min(shape))
    glow = np.exp(0.4 * _texture(shape, rng, 6) + 0.2 * _texture(shape, rng, 1.5) - radius)
    return glow / glow.max() + rng.uniform(0, 2) * _star_field(shape, rng) + 0.01


@dataclass(frozen=True)
class Scene:
    """A kind of scene.

    Attributes:
        draw: Takes a shape, random numbers, and 0 for a training seed or 1 for a reporting one.
        ndims: The dimensions that it comes in.
        blurs: The blurs that it is usually seen through.
        odds: How often it is drawn, against the others. At zero, only when it is asked for.
    """

    draw: Callable[[Shape, Generator, int], Floats]
    ndims: tuple[int, ...]
    blurs: tuple[str, ...]
    odds: int = 2


_MICROSCOPE = ("gaussian", "airy", "confocal", "widefield")
_TELESCOPE = ("moffat", "gaussian", "airy")

SCENES = {
    "photo": Scene(_photo, (2,), ("gaussian", "airy", "disk", "motion"), odds=4),
    "filaments": Scene(_filaments, (2, 3), _MICROSCOPE),
    "spots": Scene(_spots, (2, 3), _MICROSCOPE),
    "nuclei": Scene(_nuclei, (2, 3), _MICROSCOPE),
    "stars": Scene(_stars, (2,), _TELESCOPE),
    "nebula": Scene(_nebula, (2,), _TELESCOPE, odds=1),
    "discs": Scene(_discs, (2, 3), _MICROSCOPE, odds=0),
}
