"""The images that come with scikit-image."""

import numpy as np
from numpy.typing import NDArray
from skimage import color, data, transform, util


def grey(name: str, size: int) -> NDArray[np.float64]:
    """The central square, in grey from 0 to 1, at this size."""
    image = util.img_as_float(getattr(data, name)())
    image = color.rgb2gray(image) if image.ndim == 3 else image
    side = min(image.shape)
    square = image[tuple(slice((n - side) // 2, (n + side) // 2) for n in image.shape)]
    return transform.resize(square, (size, size)) / square.max()
