import csv
import io
import json
import zipfile

import numpy as np

from tests.service import npy
from tests.workbench.lab import ENDLESS, MARKUP, PSF, QUICK, blurred, jobs_of, unique


def unzipped(service, name, **query):
    response = service.http.get("/v1/batch/results", params={"name": name, **query})
    archive = zipfile.ZipFile(io.BytesIO(response.content))
    assert archive.testzip() is None
    table = io.StringIO(archive.read("summary.csv").decode("utf-8-sig"))
    return archive, list(csv.DictReader(table))


def test_the_zip_has_every_result_under_its_own_safe_name(service):
    batch = unique(f"../{MARKUP}/ü")
    names = ["a.npy", "A.npy", "a.npy", "=1+1<b>.npy"]
    jobs = [
        service.submit((name, npy(blurred(seed=seed))), PSF, batch=batch, **QUICK)
        for seed, name in enumerate(names)
    ]
    results = [service.result(job) for job in jobs]
    archive, rows = unzipped(service, batch)
    stems = ["a", "A-2", "a-3", "=1+1_b_"]
    for job, result, stem in zip(jobs, results, stems, strict=True):
        assert np.array_equal(np.load(archive.open(f"{stem}.restored.npy")), result)
        assert json.loads(archive.read(f"reports/{stem}.json"))["job"]["id"] == job["id"]
    assert [row["image"] for row in rows] == [*names[:3], "'=1+1<b>.npy"]


def test_the_summary_says_why_a_result_is_missing_and_cancelling_keeps_the_rest(service):
    batch = {"name": unique("mixed")}
    for shape in ((32, 40), (5, 32, 40)):
        service.wait(service.submit(blurred(shape), PSF, batch=batch["name"], **QUICK))
    for _ in range(2):
        service.submit(blurred(), PSF, batch=batch["name"], **ENDLESS)
    counts = service.http.post("/v1/batch/cancel", params=batch).json()["counts"]
    assert counts == {"queued": 0, "running": 0, "succeeded": 2, "failed": 0, "cancelled": 2}

    _, rows = unzipped(service, batch["name"], format="png")
    assert [row["result"] for row in rows] == ["image.restored.png", "", "", ""]
    assert "PNG holds one" in rows[1]["error"]
    assert "cancelled" in rows[2]["error"]

    assert service.http.delete("/v1/batch", params=batch).status_code == 204
    assert not jobs_of(service, batch=batch["name"])
    assert service.http.get("/v1/batch", params=batch).status_code == 404


def test_batches_come_in_pages_by_their_latest_job(service):
    a, b, c = (unique(name) for name in "abc")
    for name in (a, b, c, a):
        service.submit(blurred(), PSF, batch=name, **QUICK)
    first = service.http.get("/v1/batches", params={"limit": 2}).json()
    second = service.http.get("/v1/batches", params={"limit": 1, "cursor": first["next"]}).json()
    listed = [
        (one["name"], sum(one["counts"].values())) for one in first["items"] + second["items"]
    ]
    assert listed == [(a, 2), (c, 1), (b, 1)]
