"""One description, and the PSFs that it stands for on an image."""

import numpy as np
import pytest

from solvers import InputError, Params, restore
from solvers.psf import make
from solvers.psf.making.sets import Channel, check, make_set
from solvers.psf.measuring import fwhm

SMALL = {"size": 15, "planes": 15}
OIL = {"numerical_aperture": 1.3, "immersion_index": 1.515, "pixel_size": 0.1, "z_step": 0.25}
GREEN = OIL | {"wavelength": 520}
QUICK = {"weight": 0.01, "noise": "gaussian", "regularizer": "tv", "max_iterations": 2}


def made(description, *channels, planes=20):
    return make_set([description], channels or [Channel()], planes, Params())


def test_one_description_lists_a_wavelength_for_each_channel():
    spec = {"kind": "confocal", "excitation_wavelength": [405, 561]} | OIL | SMALL
    psfs = made(spec | {"wavelength": "450, 610"})
    red = make(spec | {"wavelength": 610, "excitation_wavelength": 561})
    np.testing.assert_array_equal(psfs.arrays[1], red.array)
    assert [own["wavelength"] for own in psfs.specs] == [450, 610]
    with pytest.raises(InputError, match="for 2 channels, but the image has 3"):
        made(spec | {"wavelength": 520}, *[Channel()] * 3)
    with pytest.raises(InputError, match="3 of wavelength but 2 of excitation_wavelength"):
        made(spec | {"wavelength": [450, 520, 610]})


def test_restore_takes_the_listed_wavelengths_for_channels():
    spec = {"kind": "widefield", "numerical_aperture": 1.0, "wavelength": [450, 700], "size": 15}
    image = np.random.default_rng(0).random((2, 16, 16))
    blue, red = restore(image, spec, voxel_size=[0.08, 0.08], **QUICK).psf
    assert fwhm(red)[0] / fwhm(blue)[0] == pytest.approx(700 / 450, rel=0.03)


@pytest.mark.parametrize(
    ("channel", "kind"),
    [
        (Channel(GREEN, "spinning-disk"), "spinning-disk"),
        (Channel(GREEN | {"excitation_wavelength": 920}), "two-photon"),
        (Channel(GREEN | {"pinhole_size": 0.5}), "confocal"),
        (Channel(GREEN), "widefield"),
    ],
)
def test_the_kind_comes_from_the_file(channel, kind):
    for description in (SMALL, SMALL | {"kind": "auto"}):
        psfs = made(description, channel)
        assert psfs.specs[0]["kind"] == kind
        assert kind in psfs.notes[1]


def test_a_kind_that_the_file_contradicts_is_kept_with_a_warning():
    psfs = made({"kind": "confocal"} | SMALL, Channel(GREEN, "two-photon"))
    assert psfs.specs[0]["kind"] == "confocal"
    assert "two-photon image" in psfs.warnings[-1]
    with pytest.raises(InputError, match="does not say what kind"):
        made({"kind": "auto"} | GREEN)


def test_transmitted_light_needs_no_wavelength_and_an_error_names_its_channel():
    psfs = made({"kind": "widefield"} | SMALL, Channel(OIL, "transmitted"), Channel(GREEN))
    assert [np.count_nonzero(psf) for psf in psfs.arrays] == [1, 15**3]
    with pytest.raises(InputError, match=r"Channel 2: .* Give wavelength"):
        made({"kind": "widefield"} | SMALL, Channel(GREEN), Channel(OIL))


def test_a_description_can_be_checked_without_an_image():
    check({"kind": "auto", "sheet_thickness": 2})
    with pytest.raises(InputError, match="needs a kind"):
        check({"sigma": 2})


def test_a_psf_varies_with_depth_by_itself():
    spec = {"kind": "confocal", "sample_index": 1.34, "stack_depth": 2} | GREEN | SMALL
    psfs = made(spec, planes=60)
    planes, depths = [at[0] for at in psfs.positions], [own["depth"] for own in psfs.specs]
    assert (planes[0], planes[-1], depths[0]) == (0, 59, 2)
    # In water, the focus of an oil objective moves less than the stage does.
    assert 0.75 < (depths[-1] - 2) / (59 * 0.25) < 1.34 / 1.515
    assert fwhm(psfs.arrays[-1])[0] > 1.3 * fwhm(psfs.arrays[0])[0]
    middle = make(psfs.specs[0] | {"depth": (depths[0] + depths[1]) / 2}).array
    blend = (psfs.arrays[0] + psfs.arrays[1]) / 2
    assert np.linalg.norm(blend - middle) < 0.06 * np.linalg.norm(middle)
    turned = made(spec | {"coverslip_side": "last"}, planes=60)
    np.testing.assert_allclose(turned.arrays[0], psfs.arrays[-1][::-1], atol=1e-12)


def test_without_a_mismatch_depth_changes_nothing():
    psfs = made({"kind": "confocal", "stack_depth": 2} | GREEN | SMALL)
    assert (len(psfs.arrays), psfs.positions) == (1, None)
    assert "Give sample_index" in psfs.warnings[-1]


def test_a_restoration_by_depth_can_be_repeated_from_its_record():
    spec = {"kind": "confocal", "sample_index": 1.34, "stack_depth": 0} | OIL | SMALL
    spec |= {"wavelength": [450, 610], "size": 5}
    stack = np.random.default_rng(0).random((2, 16, 8, 8))
    result = restore(stack, spec, **QUICK)
    assert len(result.psf) == 2 * len(result.resolved["psf_positions"]) >= 4
    for psf in (spec, list(result.psf)):
        again = restore(stack, psf, **result.resolved)
        np.testing.assert_allclose(again.image, result.image, atol=1e-5)


def test_a_widefield_psf_spans_its_stack_but_grows_no_wider():
    spec = {"kind": "widefield"} | GREEN
    alone, [deep] = make(spec).array, made(spec, planes=50).arrays
    assert deep.shape == (99, *alone.shape[1:]) and len(alone) < 99
    assert made(spec, planes=5).arrays[0].shape == alone.shape
    assert len(made(spec | SMALL, planes=50).arrays[0]) == 15
    np.testing.assert_array_equal(make(made(spec, planes=50).specs[0]).array, deep)
