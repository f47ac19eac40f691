"""Jobs find the right one of a real CPU worker and a real worker with a stand-in for a GPU."""

import sys

import numpy as np

from tests.jobs.lab import IMAGE, PSF, QUICK
from tests.service import Node, restora, shared_service, until


def test_jobs_go_to_the_gpu_while_there_is_one(tmp_path):
    service = shared_service()

    def devices():
        return sorted(one["device"] for one in service.http.get("/v1/workers").json()["workers"])

    def run(device):
        job = service.submit(IMAGE, PSF, device=device, **QUICK)
        return service.result(job), service.job(job)["resolved"]["device"], job["id"]

    command = [sys.executable, "-m", "tests.worker.stand_in_gpu", "stand-in"]
    with Node(tmp_path, command, data=service.data, device="gpu") as gpu:
        until(lambda: devices() == ["cpu", "gpu"], "the GPU worker")
        results, used, ids = zip(*map(run, ("auto", "gpu", "cpu")), strict=True)
    assert used == ("gpu", "gpu", "cpu")
    assert [job_id in gpu.log() for job_id in ids] == [True, True, False]
    np.testing.assert_allclose(results[0], results[2], atol=1e-4)
    assert run("auto")[1] == "cpu"
    assert service.post(IMAGE, PSF, device="gpu").json()["field"] == "device"


def test_a_gpu_worker_without_a_gpu_says_so_and_ends(monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")
    refusal = restora("worker", "--device", "gpu", "--data", shared_service().data)
    assert refusal.returncode == 1
    assert "needs CuPy and a CUDA device" in refusal.stderr
