"""Voxel sizes, transmitted light and XZ scans, from file to file."""

import json
import subprocess
import sys

import numpy as np
import pytest
import tifffile

import restora
from solvers import InputError
from tests.formats import microscopes
from tests.formats.samples import pixels

QUICK = {
    "weight": 0.01,
    "noise": "gaussian",
    "regularizer": "tv",
    "max_iterations": 2,
    "psf_model": "exact",
}
OPTICS = {"kind": "widefield", "numerical_aperture": 1.0, "immersion_index": 1.33, "size": 9}
STACK = pixels((3, 16, 18), "u1")


@pytest.mark.parametrize(
    ("psf", "given", "sizes"),
    [
        (None, {}, (0.5, 0.25, 0.25)),
        (None, {"voxel_size": "0.1, 0.2"}, (0.5, 0.1, 0.2)),
        ({"pixel_size": 0.1, "z_step": 0.3}, {}, (0.3, 0.1, 0.1)),
        ({"pixel_size": 0.05}, {"upsample": 2}, (0.5, 0.1, 0.1)),
        ({"pixel_size": 0.1}, {"voxel_size": [0.4, 0.12, 0.12]}, (0.4, 0.12, 0.12)),
    ],
)
def test_the_voxel_size_reaches_the_solver_and_the_result(tmp_path, psf, given, sizes):
    restora.write(
        path := tmp_path / "a.tif", restora.Image(STACK, "ZYX", {"X": 0.25, "Y": 0.25, "Z": 0.5})
    )
    spec = psf and OPTICS | {"wavelength": 520, "planes": 3} | psf
    result = restora.restore_file(path, spec, **QUICK, **given)
    assert result.resolved["voxel_size"] == list(sizes)
    zoom = given.get("upsample", 1)
    written = restora.read(result.details["output"]).voxel_size
    assert written == pytest.approx({"Z": sizes[0], "Y": sizes[1] / zoom, "X": sizes[2] / zoom})
    assert any("in place of the file's" in note for note in result.details["notes"]) == bool(
        psf or given
    )


@pytest.mark.parametrize("size", [[0.1], [0, 0.1], "fine", [0.3, 0.1, 0.1]])
def test_a_voxel_size_that_cannot_be_is_refused(tmp_path, size):
    np.save(tmp_path / "a.npy", STACK[0])
    with pytest.raises(InputError) as caught:
        restora.restore_file(tmp_path / "a.npy", voxel_size=size)
    assert caught.value.field == "voxel_size"


@pytest.mark.parametrize("upsample", [1, 2])
def test_brightfield_passes_through_beside_a_psf_from_the_metadata(tmp_path, upsample):
    channels = [
        {"Name": "Brightfield"},
        *({"Name": "dye", "EmissionWavelength": n} for n in (450, 670)),
    ]
    metadata = {"axes": "CYX", "PhysicalSizeX": 0.1, "PhysicalSizeY": 0.1, "Channel": channels}
    tifffile.imwrite(
        path := tmp_path / "a.ome.tif", STACK, metadata=metadata, photometric="minisblack"
    )
    result = restora.restore_file(path, OPTICS, upsample=upsample, **QUICK)
    same = np.kron(STACK, np.ones((upsample, upsample))) == result.image
    assert same[0].all() and not same[1:].all(axis=(1, 2)).any()
    assert (
        "Channel 1: Brightfield is transmitted light, so it was passed through unchanged."
        in result.details["notes"]
    )
    again = restora.restore_file(
        path, list(result.psf), upsample=upsample, **QUICK | {"psf_model": "exact"}
    )
    assert np.array_equal(again.image[0], result.image[0])


def test_an_xz_scan_gets_the_axial_section_of_the_psf(tmp_path):
    scales = ("parameter scale 1 0.1 0.1", "parameter units relative micrometers micrometers")
    microscopes.write_ics(path := tmp_path / "a.ics", STACK[0], "x z", *scales)
    spec = OPTICS | {
        "kind": "confocal",
        "wavelength": 520,
        "excitation_wavelength": 488,
        "planes": 15,
    }
    psf = restora.restore_file(path, spec, **QUICK).psf
    volume = restora.psf.make(spec | {"pixel_size": 0.1, "z_step": 0.1}).array
    np.testing.assert_allclose(psf, volume.sum(axis=1), atol=1e-6)


def test_an_arrays_voxel_size_goes_into_its_file(tmp_path):
    result = restora.restore(STACK[0], None, voxel_size=(0.2, 0.1), upsample=2, **QUICK)
    restora.write(tmp_path / "a.tif", result)
    assert restora.read(tmp_path / "a.tif").voxel_size == {"Y": 0.1, "X": 0.05}


def test_the_command_takes_a_folder_and_restores_every_image_in_it(tmp_path):
    for name, plane in zip(("a_z1", "a_z2", "b_z1"), STACK, strict=True):
        (tmp_path / "run").mkdir(exist_ok=True)
        np.save(tmp_path / f"run/{name}.npy", plane)
    np.save(tmp_path / "run/b_z2.npy", STACK[0])
    words = ["run", str(tmp_path / "run"), "--select", "all", "--params", json.dumps(QUICK)]
    done = subprocess.run([sys.executable, "-m", "app", *words], capture_output=True, check=False)
    assert done.returncode == 0, done.stderr
    results = sorted((tmp_path / "run.restored").iterdir())
    assert [path.name for path in results] == [f"{n}_z.restored.npy" for n in "ab"]
    assert np.load(results[0]).shape == (2, 16, 18)
