import numpy as np
import pytest
from scipy import signal

from restora_client import Client
from tests.workbench.lab import PSF, QUICK, blurred, saved


@pytest.fixture
def client(service):
    with Client(service.url) as client:
        yield client


def test_a_job_has_figures_and_a_paragraph_that_states_what_was_done(client):
    psf = signal.convolve(PSF, np.outer([1, 3, 4, 3, 1], [1, 3, 4, 3, 1]) / 144)
    image, mask = blurred((48, 64), psf=psf), np.ones((48, 64), bool)
    image[24, 30], mask[24, 30] = 60_000, False
    job = client.submit(image, psf, mask=mask)
    found = job.evidence()
    assert found["flux_kept"] == pytest.approx(1, abs=0.02)
    assert found["resolution"]["after"] < found["resolution"]["before"]
    assert found["residual"]["level"] < 1.3
    for words in ("psf.npy", "Poisson noise", f"weight {job.report()['weight']:.3g}", "[2]"):
        assert words in found["methods"]
    assert "by cross-validation" in found["methods"]
    assert "Masked pixels" in found["methods"]
    assert "Deblurring Poissonian images" in found["references"][1]


def test_the_paragraph_gives_units_and_claims_no_deblurring_that_was_not_done(client):
    optics = {"numerical_aperture": 1.2, "wavelength": [450, 520], "pixel_size": 0.1, "size": 9}
    made = client.submit(blurred((2, 16, 20)), {"kind": "confocal"} | optics, axes="CYX", **QUICK)
    for words in ("deconvolved", "a confocal microscope", "450 and 520 nm", "pixel size 0.1 µm"):
        assert words in made.evidence()["methods"]
    blind = client.submit(blurred((8, 8)), psf_model="blind", **QUICK).evidence()["methods"]
    assert blind.startswith("The image was denoised")
    assert "no blur was removed" in blind


def test_a_brightfield_channel_is_neither_measured_nor_said_to_be_restored(client, tmp_path):
    metadata = {"axes": "CYX", "Channel": {"Name": ["Brightfield", "GFP"]}}
    image = saved(tmp_path / "a.tif", blurred((2, 24, 32)), ome=True, metadata=metadata)
    optics = {"numerical_aperture": 1.2, "wavelength": 520, "pixel_size": 0.1, "size": 9}
    found = client.submit(image, {"kind": "confocal"} | optics, **QUICK).evidence()
    assert (found["resolution"], found["residual"]) == (None, None)
    assert "Channel 1, of transmitted light, was left unchanged" in found["methods"]
    assert "computed as that of a confocal microscope (numerical" in found["methods"]


@pytest.mark.parametrize(
    ("shape", "psf", "params"),
    [
        ((2, 5, 24, 32), np.stack([PSF, 2 * PSF, PSF]), {"axes": "CZYX"}),
        ((24, 32), PSF, {"upsample": 2}),
        ((24, 32), PSF, {"bayer": "RGGB"}),
        ((8, 8), None, {}),
    ],
)
def test_every_layout_is_measured_or_left_null(client, service, shape, psf, params):
    job = client.submit(blurred(shape), psf, **QUICK, **params)
    flux = job.evidence()["flux_kept"]
    assert flux is None if "bayer" in params else flux == pytest.approx(1, abs=0.1)
    refusal = service.http.get(f"/v1/jobs/{job.id}/evidence", params={"channel": 2})
    assert (refusal.status_code, refusal.json()["field"]) == (422, "channel")
