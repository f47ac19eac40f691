import numpy as np
import pytest

from solvers import restore
from tests.solvers.scenes import blur_valid, clouds, gaussian, noisy, shapes

PSF = gaussian((7, 7), 1.3)
BLURRED = blur_valid(0.7 * shapes((150, 160)) + 0.3 * clouds((150, 160)) - 0.1, PSF)[0]


def chosen(image, **params):
    return restore(image, PSF, weight=1.0, max_iterations=1, **params)


def counts(peak):
    return np.random.default_rng(2).poisson(peak * BLURRED)


@pytest.mark.parametrize("sigma", [0.002, 0.05, 0.5])
def test_gaussian_noise_is_recognised_and_measured(sigma):
    result = chosen(noisy(BLURRED, sigma))
    assert result.resolved["noise"] == "gaussian"
    assert result.details["noise_level"] == pytest.approx(sigma, rel=0.12)


def test_whole_numbers_alone_do_not_make_counts():
    assert chosen(np.round(noisy(200 * BLURRED + 30, 2))).resolved["noise"] == "gaussian"


@pytest.mark.parametrize("peak", [0.5, 5, 100, 20_000])
def test_counts_are_recognised(peak):
    resolved = chosen(counts(peak)).resolved
    assert (resolved["noise"], resolved["gain"]) == ("poisson", None)


@pytest.mark.parametrize(("gain", "offset", "read"), [(4.0, 500, 0), (0.3, 100, 0.5), (2.5, 0, 9)])
def test_a_cameras_variance_is_predicted_at_every_brightness(gain, offset, read):
    resolved = chosen(noisy(gain * counts(300) + offset, read)).resolved
    assert resolved["noise"] == "poisson"
    for photons in (60, 250):
        above = gain * photons + offset - (resolved["offset"] or 0)
        predicted = resolved["gain"] * above + (resolved["read_noise"] or 0) ** 2
        assert predicted == pytest.approx(gain**2 * photons + read**2, rel=0.2)


def test_a_cameras_offset_stays_in_the_result():
    image = 4.0 * counts(100) + 500
    assert restore(image, PSF).image.mean() == pytest.approx(image.mean(), rel=0.005)


def test_read_noise_makes_negative_counts_acceptable():
    image = noisy(counts(5), 2.0)
    result = restore(image, PSF, noise="poisson", read_noise=2.0, weight=0.1)
    assert result.image.min() >= 0
    assert result.image.mean() == pytest.approx(5 * BLURRED.mean(), rel=0.05)


def test_only_data_that_is_really_signed_may_go_negative():
    assert chosen(noisy(BLURRED * (BLURRED > 0.3), 0.1)).resolved["nonnegative"] is True
    signed = chosen(noisy(BLURRED - 0.3, 0.02))
    assert signed.resolved["nonnegative"] is False
    assert any("negative" in note for note in signed.details["notes"])
