"""Make the tutorials' sample files and pictures: `python -m benchmarks.tutorials [NAME...]`.

Each picture shows what the commands on its page give, since they are read from the page and run.
"""

import contextlib
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy import signal

import restora
from restora.jobs.workbench import scenes
from tests.docs.examples import Reader

DOCS = Path(__file__).parents[1] / "docs"
SAMPLES = DOCS / "samples"
WIDTH = 384
"""Of a panel, in pixels."""


def blurred(scene, psf):
    return signal.fftconvolve(scene, psf, "same").clip(0)


def save(name, pixels, axes="YX", voxel_size=None):
    restora.write(SAMPLES / name, restora.Image(pixels, axes, voxel_size or {}))


def stack(random):
    """Vesicles 2 µm deep in glycerol, an aberration that the tutorial's PSF leaves out."""
    optics = {"kind": "widefield", "numerical_aperture": 1.4, "wavelength": 520}
    optics |= {"pixel_size": 0.065, "z_step": 0.13, "sample_index": 1.45, "depth": 2}
    scene = np.pad(scenes.vesicles(random), ((4, 4), (0, 0), (0, 0)))
    counts = random.poisson(3 + 1500 * blurred(scene, restora.psf.make(optics).array))
    save("vesicles.tif", counts.astype(np.uint16), "ZYX", {"X": 0.065, "Y": 0.065, "Z": 0.13})
    return scene


def stars(random):
    """A spiral behind 40 stars, in seeing of four pixels."""
    scene = 100 + 500 * scenes.galaxy(random)[32:224, 32:224]
    fluxes = 5e5 / np.arange(1, 41) ** 1.3  # as in the sky, most stars are faint
    scene[tuple(random.integers(5, 187, (2, 40)))] += fluxes
    psf = restora.psf.make({"kind": "moffat", "fwhm": 4, "size": 41}).array
    counts = random.poisson(blurred(np.pad(scene, 20, "edge"), psf)[20:-20, 20:-20])
    save("field.fits", counts.astype(np.uint16))
    return scene


def retina(random):
    """Cones, with 35% of the light from the layer in focus and the rest from one out of focus."""
    specs = {"kind": "gaussian", "sigma": 1.2}, {"kind": "disk", "radius": 7}
    focused, defocused = (restora.psf.make(spec | {"size": 21}).array for spec in specs)
    scene = scenes.cones(random)
    image = random.normal(blurred(scene, 0.35 * focused + 0.65 * defocused)[10:-10, 10:-10], 0.003)
    for name, pixels in (("cones", image), ("in-focus", focused), ("out-of-focus", defocused)):
        save(f"{name}.tif", pixels.astype(np.float32))
    return scene[10:-10, 10:-10]


def two_sections(volume):
    """The middle plane, over a side view through the largest vesicle with square pixels."""
    side = volume[:, 43].repeat(2, axis=0)
    return np.vstack([volume[len(volume) // 2], np.full((1, side.shape[1]), np.inf), side])


def linear(pixels):
    return pixels / np.percentile(pixels[np.isfinite(pixels)], 99.9)


def asinh(pixels):
    return np.arcsinh((pixels - 100) / 150) / np.arcsinh(20)


TUTORIALS = {
    "stack": (
        stack,
        lambda volume: linear(two_sections(volume)),
        {"Before": "vesicles.tif", "After": "vesicles.restored.tif", "True scene": None},
    ),
    "stars": (
        stars,
        asinh,
        {"Before": "field.fits", "After": "field.restored.fits", "Starless": "starless.fits"},
    ),
    "retina": (
        retina,
        lambda image: linear(image[30:158, 40:168]),
        {"Before": "cones.tif", "After": "cones.restored.tif", "True scene": None},
    ),
}
"""For each: what writes its samples, how pixels become grey levels, and the file of each panel."""


def side_by_side(panels):
    rows, columns = next(iter(panels.values())).shape
    height, gap, caption = rows * WIDTH // columns, 6, 36
    sheet = Image.new("L", (len(panels) * (WIDTH + gap) - gap, height + caption), 32)
    for index, (title, levels) in enumerate(panels.items()):
        left, panel = index * (WIDTH + gap), Image.fromarray(np.uint8(255 * levels.clip(0, 1)))
        sheet.paste(panel.resize((WIDTH, height), Image.Resampling.NEAREST), (left, caption))
        ImageDraw.Draw(sheet).text((left + 8, 5), title, 255, ImageFont.load_default(22))
    return sheet


def main(names):
    for name in names or TUTORIALS:
        simulate, shade, files = TUTORIALS[name]
        scene = simulate(np.random.default_rng(7))
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            shutil.copytree(SAMPLES, folder, dirs_exist_ok=True)
            Reader().follow(DOCS / f"tutorial-{name}.md")
            panels = {
                title: shade(restora.read(file).array.astype(float) if file else scene)
                for title, file in files.items()
            }
        side_by_side(panels).save(DOCS / "images" / f"tutorial-{name}.png", optimize=True)


if __name__ == "__main__":
    main(sys.argv[1:])
