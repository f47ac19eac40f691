"""Bad input gets a problem document at submission, and leaves nothing on disk."""

import io

import imagecodecs
import numpy as np
import pytest
import tifffile
from astropy.io import fits
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.jobs.lab import IMAGE, PSF, QUICK
from tests.service import npy, shared_service, until


def on_disk(service):
    scratch = service.data / "scratch"
    until(lambda: not [*scratch.glob("work-*"), *scratch.glob("*/[!.]*")], "no scratch file", 30)
    return set((service.data / "files").glob("*/*"))


@pytest.mark.parametrize(
    ("changes", "field", "words"),
    [
        ({"image": None}, "image", "no image"),
        ({"image": ("notes.tif", b"\x00\x01 not an image")}, "image", "notes.tif"),
        ({"image": ("empty.tif", b"")}, "image", "empty"),
        ({"image": ("cut.npy", npy(IMAGE)[:-9])}, "image", "cut.npy"),
        ({"psf": np.ones((3, 3, 3))}, "psf", "psf.npy"),
        ({"psf": np.zeros((3, 3))}, "psf", "psf.npy"),
        ({"mask": np.ones((3, 3))}, "mask", "(40, 33)"),
        ({"mask": np.zeros(IMAGE.shape)}, "mask", "no pixel"),
        ({"wieght": "1"}, "wieght", "'weight'"),
        ({"weight": "-1"}, "weight", "-1"),
        ({"weight": "NaN"}, "weight", "NaN"),
        ({"params": "{weight: 1}"}, "params", "JSON"),
        ({"options.nothing": "1"}, "options.nothing", "not an option"),
        ({"method": "wiener", "noise": "poisson"}, "noise", "admm"),
        ({"point_sources": [[99, 1]]}, "point_sources", "outside"),
        ({"psf_model": "mixture"}, "psf", "mixture"),
        ({"device": "gpu"}, "device", "no GPU worker"),
        ({"make_psf": "gaussian sigma=1"}, "make_psf", "not both"),
        ({"psf": None, "make_psf": "gausian"}, "make_psf", "'gaussian'"),
        ({"batch": "a\0b"}, "batch", "printable"),
    ],
)
def test_a_refusal_names_the_field_and_the_cause(service, changes, field, words):
    before = on_disk(service)
    response = service.post(**{"image": IMAGE, "psf": PSF} | changes)
    problem = response.json()
    assert response.headers["Content-Type"] == "application/problem+json"
    assert (response.status_code, problem["status"], problem["field"]) == (422, 422, field)
    assert words in problem["detail"]
    assert on_disk(service) == before


def test_a_file_name_in_place_of_a_file_is_explained(service):
    assert "image=@" in service.http.post("/v1/jobs", data={"image": "a.tif"}).json()["detail"]


def test_a_preset_that_no_job_could_use_is_refused(service):
    assert service.post(path="/v1/presets", name="empty", make_psf=[]).json()["field"] == "make_psf"


def test_a_form_that_was_cut_short_makes_no_job(service):
    request = service.http.build_request("POST", "/v1/jobs", files={"image": npy(IMAGE)})
    headers = {"Content-Type": request.headers["Content-Type"]}
    assert (
        service.http.post("/v1/jobs", content=request.read()[:-20], headers=headers).status_code
        == 400
    )


@pytest.mark.parametrize("path", ["/", "/healthz", "/metrics", "/v1/jobs"])
def test_without_tokens_a_foreign_host_is_refused(service, path):
    assert service.http.get(path, headers={"Host": "restora.example"}).status_code == 403
    assert service.http.get(path, headers={"Host": "localhost:1"}).status_code == 200


@pytest.mark.parametrize(
    "headers",
    [{"Origin": "http://other.example"}, {"Origin": "null"}, {"Sec-Fetch-Site": "same-site"}],
)
def test_a_post_from_another_site_is_refused(service, headers):
    assert service.post(IMAGE, PSF, headers=headers).status_code == 403


def test_a_post_from_its_own_page_is_taken(service):
    service.result(service.submit(IMAGE, PSF, headers={"Origin": service.url}, **QUICK))


def _samples():
    levels = np.rint(IMAGE[:12, :12] * 200).astype(np.uint8)
    tiff, sky = io.BytesIO(), io.BytesIO()
    tifffile.imwrite(tiff, levels, compression="zlib", rowsperstrip=4)
    fits.PrimaryHDU(levels).writeto(sky)
    return [tiff.getvalue(), sky.getvalue(), bytes(imagecodecs.png_encode(levels)), npy(levels)]


@settings(max_examples=80)
@given(
    st.sampled_from(range(4)),
    st.sampled_from(["image", "psf"]),
    st.lists(st.tuples(st.integers(0, 449), st.integers(0, 255)), max_size=3),
    st.none() | st.floats(0, 1),
)
def test_a_damaged_file_is_refused_or_its_job_ends_with_no_fault(sample, role, edits, share):
    service, content = shared_service(), bytearray(_samples()[sample])
    for place, value in edits:
        content[place % len(content)] = value
    damaged = bytes(content if share is None else content[: int(share * len(content))])
    response = service.post(**{"image": IMAGE, "psf": PSF, role: ("damaged", damaged)}, **QUICK)
    assert response.status_code in (202, 413, 422), response.text
    if response.status_code == 202:
        error = service.wait(response.json())["error"]
        assert error is None or error["type"].endswith(("invalid-input", "solver-failed"))
