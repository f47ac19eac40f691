import numpy as np
import pytest
from scipy import signal

from solvers.errors import InputError
from solvers.psf import grid, make, prepare, shapes

OPTICS = {"numerical_aperture": 1.3, "wavelength": 520, "pixel_size": 0.09, "z_step": 0.25}


def bell(shape=(41, 41), sigmas=(2, 2)):
    psf = shapes.gaussian(shape, sigmas)
    return psf / psf.sum()


def shake():
    psf = np.zeros((21, 21))
    psf[np.arange(3, 17), np.rint(10 + 6 * np.sin(np.arange(14) / 3)).astype(int)] = range(1, 15)
    return psf / psf.sum()


def speckle():
    screen = 12 * np.random.default_rng(0).standard_normal((64, 64))
    pupil = shapes.disk(64, 15) * np.exp(1j * signal.convolve2d(screen, bell((13, 13)), "same"))
    return np.fft.fftshift(np.abs(np.fft.fft2(pupil)) ** 2)


def distance(prepared, truth):
    return np.abs(grid.reframe(prepared.array, truth.shape) - truth / truth.sum()).sum()


CLEAN = {
    "boxcar": np.ones((15, 15)),
    "even boxcar": np.ones((4, 12)),
    "one pixel": np.ones((1, 1)),
    "row": np.ones((1, 9)),
    "truncated gaussian": bell((7, 7), (5, 5)),
    "nearly flat gaussian": bell((15, 15), (20, 20)),
    "gaussian off the grid": shapes.gaussian((80, 80), (4, 4))[1::2, 1::2],
    "ring": shapes.disk(31, 15) - shapes.disk(31, 14),
    "wide wings": shapes.moffat(64, 6, 1.1),
    "shake": shake(),
    "speckle": speckle(),
    "airy": make({"kind": "airy", "radius": 2.5, "size": 22}).array[1:, :-3],
    "widefield": make({"kind": "widefield", "size": 32, "planes": 24} | OPTICS).array,
}


@pytest.mark.parametrize("name", CLEAN)
def test_a_clean_psf_is_only_scaled(name):
    prepared = prepare(CLEAN[name] * 7)
    assert prepared.array.sum() == pytest.approx(1)
    assert distance(prepared, CLEAN[name]) < 1e-7


@pytest.mark.parametrize("shape", [(41, 41), (40, 64), (24, 40, 41)])
@pytest.mark.parametrize("camera", ["offset", "counts", "subtracted", "clipped"])
def test_a_bead_loses_its_background(shape, camera):
    truth = bell(shape, (2,) * len(shape))
    counts = np.random.default_rng(1).poisson(truth / truth.max() * 5000 + 100)
    raw = {
        "offset": truth / truth.max() + 0.2,
        "counts": counts.astype(np.uint16),
        "subtracted": counts - 100,
        "clipped": np.maximum(counts - 100, 0),
    }[camera]
    prepared = prepare(raw)
    assert distance(prepared, truth) < 0.06  # mostly the photon noise of the bead itself
    assert prepared.array.min() >= 0
    assert prepared.array.size < truth.size / 2
    assert any("Removed" in note for note in prepared.notes)


def test_hot_pixels_and_a_bright_column_go_with_the_background():
    truth = bell((64, 64))
    raw = np.random.default_rng(2).normal(100, 3, truth.shape) + 2000 * truth / truth.max()
    raw[:, -1] += 30
    raw[5, 9] += 500
    assert distance(prepare(raw), truth) < 0.05


def test_widefield_haze_under_the_noise_is_not_taken_for_offset():
    truth = make({"kind": "widefield", "size": 63, "planes": 41} | OPTICS).array
    raw = np.random.default_rng(3).poisson(truth / truth.max() * 20_000 + 100)
    in_focus = grid.reframe(prepare(raw).array, truth.shape)[18:23].sum()
    assert in_focus == pytest.approx(truth[18:23].sum(), rel=0.3)


def test_a_given_background_is_subtracted_and_zero_keeps_everything():
    assert distance(prepare(bell((7, 7)) + 5, background=5), bell((7, 7))) < 1e-9
    assert distance(prepare(bell() + 5, background=0), bell() + 5) < 1e-9


@pytest.mark.parametrize("shape", [(30, 30), (31, 44)])
def test_trimming_does_not_move_the_result(shape):
    wide = grid.reframe(shake(), shape)
    trimmed = prepare(wide).array
    assert trimmed.size < shake().size
    np.testing.assert_allclose(grid.reframe(trimmed, shape), wide, atol=1e-15)


@pytest.mark.parametrize(
    "truth", [bell(), bell((9, 10), (1.2, 1.2)), bell((16, 21, 20), (2, 1, 1)), np.pad(shake(), 30)]
)
def test_a_psf_stored_for_an_fft_is_brought_to_the_middle(truth):
    prepared = prepare(np.fft.ifftshift(truth))
    assert distance(prepared, truth) < 1e-7
    assert "corner" in prepared.notes[0]


def test_an_off_centre_psf_is_kept_and_the_shift_is_named():
    moved = np.roll(bell(), (5, -3), (0, 1))
    prepared = prepare(moved)
    assert distance(prepared, moved) < 1e-7
    assert "y +5.0, x -3.0" in prepared.warnings[0]
    assert "psf_center" in prepared.warnings[0]
    assert not prepare(np.ones((8, 8))).warnings


@pytest.mark.parametrize("center", ["peak", "centroid"])
def test_centring_loses_no_light(center):
    prepared = prepare(shake(), center=center)
    assert np.abs(getattr(grid, center)(prepared.array)).max() <= 0.5
    np.testing.assert_allclose(prepared.array[prepared.array > 0], shake()[shake() > 0])
    assert not prepared.warnings


def test_a_noisy_psf_keeps_its_noise():
    raw = bell() + np.random.default_rng(4).normal(0, 1e-3, (41, 41))
    np.testing.assert_allclose(prepare(raw, noisy=True).array, raw / raw.sum())
    centred = prepare(np.roll(raw, 6, 0), noisy=True, center="centroid")
    np.testing.assert_allclose(centred.array, raw / raw.sum())


def test_a_kernel_with_true_negative_lobes_is_kept_with_a_warning():
    line = np.sinc(np.linspace(-3, 3, 25)) * np.sinc(np.linspace(-1, 1, 25))
    prepared = prepare(np.outer(line, line))
    assert distance(prepared, np.outer(line, line)) < 1e-7
    assert "negative" in prepared.warnings[0]


@pytest.mark.parametrize(
    ("psf", "cause"),
    [
        (np.zeros((15, 15)), "sum to zero"),
        ([[1, -1]], "sum to zero"),
        (-bell(), "less than zero"),
        ([[1, np.nan]], "NaN"),
        ([[1, np.inf]], "infinite"),
        (np.ones((0, 3)), "shape"),
        (np.ones((2, 2, 2, 2)), "shape"),
        ([[1j]], "real numbers"),
        ([[1, 2], [3]], "different lengths"),
    ],
)
def test_an_unusable_psf_is_refused(psf, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        prepare(psf)
    assert refusal.value.field == "psf"
