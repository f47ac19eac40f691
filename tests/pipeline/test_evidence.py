"""The measurements, on results whose faults are known."""

import numpy as np
import pytest
from scipy import fft, ndimage

from restora.pipeline.evidence.measuring import Block, measure
from solvers import Params

RESOLVED = Params(noise="gaussian").model_dump()
FWHM = 2.35482
RADIUS = np.hypot(*np.ix_(fft.fftfreq(128), fft.fftfreq(128)))


def blur(scene, fwhm):
    return ndimage.gaussian_filter(scene, np.array(fwhm) / FWHM, mode="wrap")


def evidence(observed, restored, fwhm=(0, 4, 4), **resolved):
    point = np.zeros([21 if width else 1 for width in fwhm])
    point[tuple(n // 2 for n in point.shape)] = 1
    residual, good = observed - blur(restored, fwhm), np.ones(observed.shape, bool)
    return measure(
        Block(observed, restored, residual, good, blur(point, fwhm)), RESOLVED | resolved
    )


def noisy(image, sigma=1.0):
    return image + np.random.default_rng(1).normal(0, sigma, image.shape)


@pytest.fixture(scope="module")
def texture():
    white = fft.fft2(np.random.default_rng(0).normal(size=(1, 128, 128)))
    return noisy(blur(500 + 10 * fft.ifft2(white / np.maximum(RADIUS, 0.01)).real, (0, 4, 4)))


def wiener(image, weight=1.0):
    transfer = np.exp(-2 * (np.pi * RADIUS * 4 / FWHM) ** 2)
    return fft.ifft2(fft.fft2(image) * transfer / (transfer**2 + weight * RADIUS**2 / 100)).real


@pytest.mark.parametrize(("depth", "axial"), [(1, 0), (24, 5)])
def test_spots_give_their_widths_before_and_after(depth, axial):
    scene = np.zeros((depth, 64, 80))
    scene[depth // 2, 12::20, 11::19] = 20_000
    observed = noisy(blur(scene, (axial, 4, 4)) + 10)
    found = evidence(observed, blur(scene, (0.6 * axial, 2, 2)) + 10, (axial, 4, 4)).resolution
    assert (found.method, found.spots) == ("spots", 12)
    assert (found.before, found.after) == pytest.approx((4, 2), rel=0.03)
    if axial:
        assert (found.axial_before, found.axial_after) == pytest.approx((5, 3), rel=0.03)


def test_the_spectrum_credits_a_restoration_but_not_noise_or_sharpening(texture):
    best = evidence(texture, wiener(texture)).resolution
    assert best.method == "spectrum"
    assert best.before == pytest.approx(4, rel=0.1)
    point = np.zeros(texture.shape)
    point[0, 0, 0] = 1
    response = fft.irfft(fft.rfft(wiener(blur(point, (0, 4, 4)))[0, 0]), 12_800)
    assert best.after == pytest.approx(np.sum(response > response[0] / 2) / 100, rel=0.1)
    assert best.after < 0.85 * best.before
    assert evidence(texture, texture).resolution.after == pytest.approx(best.before, rel=0.1)
    sharp = wiener(texture)
    for flattered in (noisy(sharp, 60), 2 * sharp - blur(sharp, (0, 5, 5)), wiener(texture, 1e-6)):
        assert evidence(texture, flattered).resolution.after > 0.99 * best.after


def test_the_residual_tells_noise_from_lost_detail_and_from_fitted_noise(texture):
    assert evidence(texture, wiener(texture)).residual.verdict == "noise"
    assert evidence(texture, wiener(texture, 300)).residual.verdict == "structure"
    assert evidence(texture, texture, (0, 0, 0)).residual.verdict == "overfitted"
    shown = blur(wiener(texture), (0, 3, 3))
    assert evidence(texture, shown).residual.verdict == "structure"
    assert evidence(texture, shown, resolution=3).residual.verdict == "noise"


def test_no_resolution_is_claimed_beyond_the_band_that_the_image_holds(texture):
    band = fft.ifft2(fft.fft2(wiener(texture)) * (RADIUS < 0.15)).real
    observed = noisy(blur(band, (0, 4, 4)), 0.1)
    jinc = 0.705 / (0.15 + 3 / 108)  # The window and the rings widen the band by three frequencies.
    assert evidence(observed, band).resolution.after > jinc


def test_detail_beyond_an_empty_ring_counts(texture):
    scene = fft.ifft2(fft.fft2(wiener(texture)) * (abs(RADIUS - 0.12) > 0.025)).real
    found = evidence(noisy(blur(scene, (0, 4, 4)), 0.3), scene).resolution
    assert found.after < 0.705 / 0.15  # that of the band below the gap, however it is widened


def test_the_residual_is_not_judged_where_the_noise_cannot_be_read(texture):
    resampled = blur(texture, (0, 1.5, 1.5))
    found = evidence(resampled, wiener(resampled))
    assert (found.residual.verdict, found.residual.level) == ("unknown", None)
    assert "in doubt" in found.caveats[-1]
    stars = noisy(1000.0 * (np.random.default_rng(0).random(texture.shape) < 0.01))
    assert evidence(stars, stars, (0, 0, 0)).residual.verdict == "unknown"


def test_haze_from_beyond_a_stack_is_not_taken_for_lost_detail():
    scene = blur(noisy(np.full((12, 48, 48), 500.0), 300), (3, 4, 4))
    haze = 4 * np.sin(np.arange(48) / 8)
    observed = blur(scene, (12, 4, 4)) + haze + np.random.default_rng(2).normal(size=scene.shape)
    found = evidence(observed, scene, (12, 4, 4))
    assert found.residual.verdict == "noise"
    assert "Haze" in found.caveats[-1]


def test_a_few_points_among_many_larger_objects_do_not_stand_for_the_image():
    points, cells = np.zeros((2, 1, 128, 128))
    cells[0, 10::18, 10::18] = 30_000
    points[0, 10, 10:60:18], cells[0, 10, 10:60:18] = 20_000, 0
    scene = points + blur(cells, (0, 5, 5))
    assert evidence(noisy(blur(scene, (0, 4, 4))), scene).resolution.method == "spectrum"


def test_flux_is_counted_above_the_offset_and_the_background(texture):
    light = texture - 150
    found = evidence(texture, 100 + 0.9 * light, offset=100, background=50)
    assert found.flux_kept == pytest.approx(0.9)
    assert evidence(texture - texture.mean(), texture).flux_kept is None
