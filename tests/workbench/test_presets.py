import numpy as np
import pytest

from tests.workbench.lab import PSF, QUICK, blurred, unique


def save(service, psf=None, **fields):
    return service.post(None, psf, path="/v1/presets", **fields)


def test_a_preset_outlives_the_job_that_it_was_saved_from(service):
    job = service.submit(blurred(), PSF, **QUICK)
    expected = service.result(job)
    preset = save(service, name=unique("kept"), job=job["id"]).json()
    service.http.delete(job["links"]["self"])
    assert preset["params"] == QUICK
    assert preset in service.http.get("/v1/presets").json()["items"]

    again = service.submit(blurred(), preset=preset["name"])
    assert service.http.delete(f"/v1/presets/{preset['id']}").status_code == 204
    assert np.array_equal(service.result(again), expected)
    assert not list(service.data.glob(f"files/presets/{preset['id']}"))


def test_a_name_that_is_taken_is_refused_and_leaves_no_file(service):
    name = unique("twice")
    first = save(service, PSF, name=name).json()
    before = set(service.data.glob("files/presets/*"))
    second = save(service, 2 * PSF, name=f" {name} ")
    assert (second.status_code, second.json()["field"]) == (409, "name")
    assert set(service.data.glob("files/presets/*")) == before
    assert service.http.get(f"/v1/presets/{first['id']}").json() == first


@pytest.mark.parametrize(
    ("fields", "blamed"),
    [
        ({"name": " "}, "name"),
        ({"noise": "poison"}, "noise"),
        ({"make_psf": {"kind": "disk"}}, "make_psf"),
        ({"psf": ("psf.tif", b"II*\0 cut short")}, "psf"),
        ({"psf": PSF, "make_psf": "disk radius=2"}, "make_psf"),
    ],
)
def test_a_preset_that_could_never_work_is_refused(service, fields, blamed):
    response = save(service, **{"name": "bad"} | fields)
    assert (response.status_code, response.json()["field"]) == (422, blamed)
