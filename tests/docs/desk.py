"""What a reader of the manual is taken to have at hand: a few small files, and arrays."""

import shutil

import numpy as np
from astropy.io import fits

from tests.formats import samples
from tests.service import ROOT
from tests.workbench.lab import PSF, blurred, saved


def arrays():
    """The names that a Python example may use without making them."""
    image = blurred()
    return {"image": image, "psf": PSF, "good": image < image.max(), "error": np.sqrt(image + 1.0)}


def lay_out(folder):
    """The tutorials' samples, and the files that the other pages name."""
    shutil.copytree(ROOT / "docs/samples", folder, dirs_exist_ok=True)
    planes = ["cells", "typical", "plate/a", "plate/b", "images/a"]
    for seed, name in enumerate([*planes, "planes/cell_z1", "planes/cell_z2"]):
        saved(folder / f"{name}.tif", blurred((24, 32), seed))
    voxels = {"resolution": (10, 10), "metadata": {"axes": "ZYX", "spacing": 0.3, "unit": "um"}}
    saved(folder / "stack.tif", blurred((4, 16, 20)), imagej=True, **voxels)
    saved(folder / "psf.tif", PSF)

    stack = blurred((2, 2, 16, 20))
    samples.write_czi(folder / "cell.czi", [(stack[c, 0], {"C": c}) for c in range(2)])
    samples.write_lif(folder / "plate.lif", left=stack[:1], right=stack[1:])

    random, point = np.random.default_rng(0), _spots((15, 15), [(7, 7)], [1])
    saved(folder / "bead.tif", random.normal(point, 0.01).astype(np.float32))
    fits.writeto(folder / "psf.fits", point)
    places = [(y + 0.3 * n, x) for y in (12, 32, 56, 76) for n, x in enumerate((12, 32, 56, 76))]
    beads = random.poisson(20 + _spots((88, 88), places, np.full(16, 3000))).astype(np.uint16)
    saved(folder / "beads.tif", beads, imagej=True, resolution=(10, 10), metadata={"unit": "um"})
    sky = random.poisson(100 + _spots((88, 88), places, 500 * 1.4 ** random.permutation(16)))
    for name, pixels in (("stars", sky), ("m13", sky[:44, :44])):
        header = fits.Header({"PIXSCALE": 0.8})
        fits.writeto(folder / f"{name}.fits", pixels.astype(np.float32), header)


def _spots(shape, places, heights):
    """Three pixels wide."""
    y, x = np.indices(shape)
    squares = [(y - row) ** 2 + (x - column) ** 2 for row, column in places]
    return np.tensordot(heights, np.exp(-np.array(squares) / 3.25), 1)
