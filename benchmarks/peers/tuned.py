"""Each peer at its best: method, edge treatment and parameter picked with the true image."""

from collections.abc import Callable
from functools import partial
from typing import Any

import diplib
import numpy as np
from skimage import restoration

from benchmarks.peers import lucy, scico_tv
from benchmarks.tuning import best_psnr


def scores(observed: Any, psf: Any, truth: Any, sigma: float) -> dict[str, float]:
    """PSNR by peer. `sigma`, the noise level, only says where the searches start."""
    margin = 2 * max(psf.shape)
    padded = _tapered(observed, margin)
    image, kernel = lucy.scalar(padded), lucy.scalar(psf)

    def best(method: Callable[[float], Any], guess: float) -> float:
        inner = (slice(margin, -margin),) * 2
        return best_psnr(lambda value: np.asarray(method(value)).squeeze()[inner], guess, truth)

    def iterated(peer: str, slowness: float) -> Any:
        return lucy.run(peer, np.maximum(padded, 1e-6), psf, min(max(round(1 / slowness), 1), 300))

    def scico(weight: float) -> Any:
        return scico_tv.solve(observed, psf, weight, (min(np.sqrt(8 * weight), 0.7), 6.0, 1.8), 80)

    unpadded, slowness = {"options": set()}, 3 * sigma
    in_diplib = (diplib.TikhonovMiller, diplib.IterativeConstrainedTikhonovMiller)
    return {
        "SCICO": best_psnr(scico, 10 * sigma**2 + 0.02 * sigma, truth),
        "scikit-image": max(
            best(partial(restoration.wiener, padded, psf, clip=False), sigma),
            best(partial(iterated, "scikit-image"), slowness),
        ),
        "DIPlib": max(
            *(best(partial(method, image, kernel, **unpadded), sigma) for method in in_diplib),
            best(partial(iterated, "DIPlib"), slowness),
        ),
        "RedLionfish": best(partial(iterated, "RedLionfish"), slowness),
    }


def _tapered(image: Any, margin: int) -> Any:
    """Extend the edges and fade each into the opposite one, lest periodic methods ring."""
    for axis in (0, 1):
        first, last = image.take([0], axis), image.take([-1], axis)
        fade = np.expand_dims(np.sin(np.linspace(0, np.pi / 2, 2 * margin)) ** 2, 1 - axis)
        image = np.roll(np.concatenate([image, last + fade * (first - last)], axis), margin, axis)
    return image
