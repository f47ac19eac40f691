"""Ways to corrupt an image, and a scene that only looks corrupted."""

import numpy as np


def struck(shape, share, seed=5):
    return np.random.default_rng(seed).random(shape) < share


def salt_and_pepper(image, share):
    return np.where(struck(image.shape, share), struck(image.shape, 0.5, seed=6), image)


def random_values(image, share):
    return np.where(struck(image.shape, share), np.random.default_rng(6).random(image.shape), image)


def particle_hits(image, share):
    sizes = np.abs(np.random.default_rng(6).normal(0, 0.5, image.shape))
    return image + struck(image.shape, share) * sizes


def cosmic_rays(image, count):
    """Straight tracks of up to ten pixels, of hundreds to thousands of counts."""
    rng, image = np.random.default_rng(6), image.astype(float)
    for _ in range(count):
        start, angle = rng.uniform(10, np.array(image.shape) - 10), rng.uniform(0, 2 * np.pi)
        energy = 10 ** rng.uniform(2.7, 4)
        for step in range(rng.integers(1, 11)):
            place = start + step * np.array([np.sin(angle), np.cos(angle)])
            image[tuple(place.astype(int))] += energy * rng.uniform(0.5, 1.5)
    return image


def stars(shape, sigma, count, sky):
    """Expected counts: Gaussian spots between the pixels, of 100 to 300,000 photons."""
    rng, grid, image = np.random.default_rng(4), np.indices(shape), np.full(shape, float(sky))
    for centre in rng.random((count, len(shape))) * shape:
        squares = sum((g - c) ** 2 for g, c in zip(grid, centre, strict=True))
        peak = 10 ** rng.uniform(2, 5.5) / (2 * np.pi * sigma**2) ** (len(shape) / 2)
        image += peak * np.exp(-squares / (2 * sigma**2))
    return image
