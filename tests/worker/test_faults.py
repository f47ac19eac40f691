"""kill -9 of every part of a real service, on one machine and as a cluster of two workers."""

import signal
from contextlib import ExitStack

import httpx
import numpy as np
import psutil
import pytest

import solvers
from tests import backends
from tests.jobs.lab import ENDLESS, IMAGE, PSF, QUICK, SERIES
from tests.service import RESTORA, Node, Service, is_gone, until

LEASE = 3


class Deployment(ExitStack):
    """The commands that an operator starts. `nodes` are those that have the workers."""

    def __init__(self, folder, is_cluster):
        super().__init__()
        if not is_cluster:
            self.service = self.redis = Service(folder, lease=LEASE)
            self.nodes = self.commands = [self.service]
            return
        self.redis = backends.Redis(folder / "redis")
        shared = {"redis_url": self.redis.url, "database_url": backends.new_database()}
        shared |= {"lease": LEASE, "threads": 1, **backends.new_bucket()}
        self.service = Service(folder / "api", workers=0, **shared)
        command = [*RESTORA, "worker", "--workers", "1"]
        self.nodes = [Node(folder / n, command, data=folder / n / "data", **shared) for n in "ab"]
        self.commands = [self.redis, *self.nodes, self.service]

    def revive(self):
        """Start the commands that are not running, and wait for all the workers."""
        for command in self.commands:
            if command.process is None:
                self.callback(command.stop)
                command.start()
        until(lambda: self.workers() == len(self.nodes), "the workers")

    def workers(self):
        return len(self.service.http.get("/v1/workers").json()["workers"])

    def takers(self, job):
        """The node for each time that a worker took the job up."""
        mark = f'"job": "{job["id"]}", "message": "Took start'
        return [node for node in self.nodes for _ in range(node.log().count(mark))]

    def begin_endless(self):
        job = self.service.submit(np.tile(IMAGE, (4, 4)), PSF, **ENDLESS)
        self.wait_until_solving(job, 1)
        return job, self.takers(job)[0]

    def wait_until_solving(self, job, times):
        until(lambda: len(self.takers(job)) >= times, "a worker to take the job")
        until(lambda: self.service.job(job)["progress"]["iteration"], "an iteration")

    def finish(self, job):
        self.service.http.post(job["links"]["cancel"], params={"keep": True})
        assert np.isfinite(self.service.result(job)).all()


@pytest.fixture(scope="module", params=[False, True], ids=["one-machine", "cluster"])
def started(request, tmp_path_factory):
    with Deployment(tmp_path_factory.mktemp("faults"), request.param) as deployment:
        yield deployment


@pytest.fixture
def lab(started):
    started.revive()
    yield started
    if started.service.process:
        for job in started.service.http.get("/v1/jobs?status=queued&status=running").json()[
            "items"
        ]:
            started.service.http.delete(job["links"]["self"])


def test_a_job_outlives_the_api_and_redis_and_runs_only_once(lab):
    job, _ = lab.begin_endless()
    lab.service.kill("api")
    lab.redis.kill("redis" if lab.redis is lab.service else "all")
    until(lab.service.is_alive, "the API")
    series = lab.service.submit(SERIES, PSF, axes="TYX", **QUICK)
    lab.revive()
    until(lambda: lab.service.job(job)["progress"]["iteration"], "progress to be back")
    lab.finish(job)
    expected = solvers.restore(SERIES, PSF, axes="TYX", **QUICK).image
    np.testing.assert_array_equal(lab.service.result(series), expected)
    assert len(lab.takers(job)) == 1


def test_a_job_that_kills_its_worker_fails_after_three_tries(lab):
    job, _ = lab.begin_endless()
    killed = []
    for times in (1, 2, 3):
        lab.wait_until_solving(job, times)
        [node] = [n for n in lab.nodes if lab.takers(job).count(n) > killed.count(n)]
        node.kill("worker")
        killed.append(node)
    assert lab.service.wait(job)["error"]["type"] == "urn:restora:worker-lost"
    assert (
        'restora_job_failures_total{kind="worker-lost"} 1' in lab.service.http.get("/metrics").text
    )


def test_jobs_outlive_the_kill_of_everything(lab):
    job, _ = lab.begin_endless()
    last = lab.service.submit(IMAGE, PSF, **QUICK)
    for command in lab.commands:
        command.kill("all")
    lab.revive()
    lab.wait_until_solving(job, 2)
    lab.finish(job)
    np.testing.assert_array_equal(
        lab.service.result(last), solvers.restore(IMAGE, PSF, **QUICK).image
    )


def test_a_frozen_worker_is_noticed_and_cannot_publish_when_it_thaws(lab):
    job, node = lab.begin_endless()
    [frozen] = node.parts("worker")
    freeze_outside_a_transaction(frozen, lab.service)
    try:
        until(lambda: lab.workers() == len(lab.nodes) - 1, "the worker to drop off the list")
        assert lab.service.is_ready() == (len(lab.nodes) > 1)
        until(lambda: f'"job": "{job["id"]}", "message": "Worker' in logs(lab), "the lease to end")
    finally:
        frozen.resume()
    until(lambda: f'{job["id"]}", "message": "The job has ended, or' in node.log(), "it to notice")
    lab.wait_until_solving(job, 2)
    lab.finish(job)


def test_a_full_disk_fails_the_job_and_leaves_no_result(lab):
    backends.require(hasattr(psutil, "RLIMIT_FSIZE"), "Linux")
    workers = [worker for node in lab.nodes for worker in node.parts("worker")]
    usual = workers[0].rlimit(psutil.RLIMIT_FSIZE)
    for worker in workers:
        worker.rlimit(psutil.RLIMIT_FSIZE, (10**6, usual[1]))
    job = lab.service.wait(lab.service.submit(np.tile(IMAGE, (16, 16)), PSF, **QUICK))
    for worker in workers:
        worker.rlimit(psutil.RLIMIT_FSIZE, usual)
    assert "disk is full" in job["error"]["detail"]
    assert lab.service.http.get(f"{job['links']['self']}/result").status_code == 409
    assert not list(lab.service.folder.parent.glob(f"**/{job['id']}/*/result.npy"))


def test_a_killed_node_leaves_no_orphan_and_its_job_runs_again(lab):
    job, node = lab.begin_endless()
    processes = node.parts()
    node.process.kill()
    until(lambda: all(map(is_gone, processes)), "its parts to end")
    node.stop()
    lab.revive()
    lab.wait_until_solving(job, 2)
    lab.finish(job)


def test_ctrl_c_hands_the_job_back_and_leaves_no_process(lab):
    job, node = lab.begin_endless()
    processes = node.parts()
    with lab.service.http.stream("GET", job["links"]["events"]):
        node.process.send_signal(signal.SIGINT)
        assert node.process.wait(60) == 0
    node.stop()
    assert all(map(is_gone, processes))
    assert f'"job": "{job["id"]}", "message": "Handed back' in node.log()


def logs(lab):
    return "".join(command.log() for command in lab.commands)


def freeze_outside_a_transaction(worker, service):
    """Frozen inside one, it would hold up every writer, which is another fault than this."""
    while True:
        worker.suspend()
        try:
            service.http.delete(f"/v1/jobs/{'0' * 24}", timeout=3)
        except httpx.TimeoutException:
            worker.resume()
        else:
            return
