"""A job's way through a real service: upload, queue, worker, result."""

import csv
import hashlib
import json
from xml.etree import ElementTree

import imagecodecs
import numpy as np
import pytest

import solvers
from tests.jobs.lab import ENDLESS, IMAGE, PSF, QUICK, SERIES
from tests.service import npy, shared_service, until
from tests.solvers.scenes import blur_valid, gain_db, noisy, shapes


@pytest.fixture(scope="module")
def done():
    service = shared_service()
    return service.wait(service.submit(("cells.npy", npy(IMAGE)), PSF, params=QUICK))


@pytest.fixture
def running(service):
    job = service.submit(np.tile(IMAGE, (3, 3)), PSF, **ENDLESS)
    until(lambda: service.job(job)["progress"]["iteration"], "a first iteration")
    yield job
    service.http.delete(job["links"]["self"])


def test_with_no_settings_the_result_is_sharper(service):
    blurred, truth = blur_valid(shapes((64, 64)), PSF)
    observed = noisy(blurred, 0.005)
    response = service.post(observed, PSF)
    job = response.json()
    assert (response.status_code, response.headers["Location"]) == (202, job["links"]["self"])
    assert gain_db(service.result(job), observed, truth) > 5
    job = service.job(job)
    assert job["params"] == {}
    assert job["resolved"]["weight"] == job["result"]["weight"] > 0
    assert all(service.http.get(link).is_success for link in job["links"].values())


def test_the_report_repeats_the_result(service, done):
    report = service.get(done, "report").json()
    assert report["inputs"]["image"]["sha256"] == hashlib.sha256(npy(IMAGE)).hexdigest()
    assert report["versions"]["numpy"] == np.__version__
    again = solvers.restore(IMAGE, PSF, **report["resolved"]).image
    np.testing.assert_array_equal(service.result(done), again)


def test_the_trace_as_json_csv_and_a_plot(service, done):
    rows = service.get(done, "trace").json()["rows"]
    assert [row["iteration"] for row in rows] == list(range(1, 11))
    assert service.get(done, "trace", start=8).json()["rows"] == rows[8:]
    table = csv.DictReader(service.get(done, "trace", format="csv").text.splitlines())
    assert [float(row["objective"]) for row in table] == [row["objective"] for row in rows]
    plot = ElementTree.fromstring(service.get(done, "trace", format="svg").text)
    assert "objective" in plot.itertext()


def test_a_rerun_keeps_the_files_and_merges_the_parameters(service, done):
    changes = {"weight": 0.05, "noise": None}
    job = service.http.post(f"{done['links']['self']}/rerun", json=changes).json()
    assert job["params"] == {"weight": 0.05, "max_iterations": 10}
    assert job["inputs"] == done["inputs"]
    assert not np.array_equal(service.result(job), service.result(done))


def test_a_running_job_shows_its_work_and_can_stop_and_keep_it(service, running):
    assert service.get(running, "trace").json()["rows"]
    assert imagecodecs.png_decode(service.get(running, "preview").content).shape == (120, 99)
    assert service.http.get(f"{running['links']['self']}/result").status_code == 409
    assert service.job(running, wait=0.1)["status"] == "running"
    assert service.http.get("/v1/workers").json()["workers"][0]["busy"]
    service.http.post(running["links"]["cancel"], params={"keep": True})
    assert np.isfinite(service.result(running)).all()
    assert service.job(running)["result"]["stop_reason"] == "stopped"


def test_events_follow_a_job_to_its_end(service, running):
    events = []
    with service.http.stream("GET", running["links"]["events"]) as stream:
        for line in stream.iter_lines():
            if line.startswith("event: "):
                events.append(line.removeprefix("event: "))
            elif line:
                data = json.loads(line.removeprefix("data: "))
            if line == "event: trace":
                service.http.post(running["links"]["cancel"])
    assert (events[:2], events[-1], data["status"]) == (["progress", "trace"], "end", "cancelled")


def test_cancelling_frees_the_worker_for_the_next_job(service, running):
    waiting = service.submit(IMAGE, PSF, **QUICK)
    assert waiting["progress"]["queue_position"] == 1
    assert "restora_jobs_queued 1.0" in service.http.get("/metrics").text
    assert service.http.post(running["links"]["cancel"]).json()["status"] == "cancelled"
    assert service.wait(waiting)["status"] == "succeeded"


def test_a_series_has_one_result_and_one_trace(service):
    job = service.submit(SERIES, PSF, axes="TYX", **QUICK)
    assert service.result(job).shape == SERIES.shape
    assert service.job(job)["progress"]["parts_done"] == 3
    assert len(service.get(job, "trace").json()["rows"]) == 10


def test_listing_pages_and_filters(service):
    label, names = "100% 'odd' <b>", ["a_1.npy", "ab1.npy", "c.npy"]
    for name in names:
        service.wait(service.submit((name, npy(IMAGE)), PSF, batch=label, **QUICK))

    def page(**query):
        found = service.http.get("/v1/jobs", params={"batch": label} | query).json()
        return [job["name"] for job in found["items"]], found["next"]

    first, cursor = page(limit=2)
    assert (first, page(limit=2, cursor=cursor)) == (names[:0:-1], (names[:1], None))
    assert page(name="A_")[0] == ["a_1.npy"]
    assert page(status=["failed", "queued"])[0] == []


def test_deleting_a_job_removes_its_files(service):
    job = service.wait(service.submit(IMAGE, PSF, **QUICK))
    folder = service.data / "files" / "jobs" / job["id"]
    assert folder.exists()
    assert service.http.delete(job["links"]["self"]).status_code == 204
    assert not folder.exists()
    assert service.http.get(job["links"]["self"]).status_code == 404
    assert job["id"] not in service.http.get("/v1/jobs").text


def test_an_idempotency_key_over_http(service):
    key = {"Idempotency-Key": "over-http"}
    first, second = (service.submit(IMAGE, PSF, headers=key, **QUICK) for _ in range(2))
    assert first["id"] == second["id"]
    assert service.post(IMAGE + 1, PSF, headers=key, **QUICK).json()["field"] == "Idempotency-Key"


def test_logs_are_json_lines_that_name_the_job(service, done):
    def messages():
        entries = [json.loads(line) for line in service.log().splitlines() if line.endswith("}")]
        return {entry["message"] for entry in entries if entry.get("job") == done["id"]}

    assert until(lambda: {"Job queued", "Job succeeded"} <= messages())
