"""Small inputs for the tests of the pages and the client."""

import uuid

import numpy as np
import tifffile
from scipy import ndimage

PSF = np.outer([1, 4, 2], [1, 3, 6, 2, 1]).astype(np.float32) / 91
QUICK = {"noise": "gaussian", "regularizer": "tv", "weight": 0.5, "max_iterations": 8}
ENDLESS = QUICK | {"max_iterations": 1_000_000, "tolerance": 0}
FAILING = QUICK | {"weight": 1e12, "max_iterations": 300}
MARKUP = "<img src=x onerror=alert(1)>'$(echo a);[red]&amp;,=1+1"


def blurred(shape=(32, 40), seed=0, psf=PSF):
    """Bright blocks under a PSF, in counts."""
    random = np.random.default_rng(seed)
    blocks = random.random((*shape[:-2], shape[-2] // 4, shape[-1] // 4)) > 0.6
    scene = 20 + 200 * blocks.repeat(4, -1).repeat(4, -2).astype(float)
    kernel = psf.reshape((1,) * (len(shape) - 2) + psf.shape)
    return random.poisson(ndimage.convolve(scene, kernel)).astype(np.uint16)


def saved(path, array=None, **metadata):
    """A TIFF file; by default of a blurred image."""
    path.parent.mkdir(parents=True, exist_ok=True)
    array = blurred() if array is None else array
    tifffile.imwrite(path, array, photometric="minisblack", **metadata)
    return path


def unique(name):
    """The service is shared with other tests."""
    return f"{name}-{uuid.uuid4().hex[:8]}"


def jobs_of(service, **filters):
    """Newest first."""
    return service.http.get("/v1/jobs", params={"limit": 200} | filters).json()["items"]
