"""A real `restora serve` for tests and benchmarks, driven over HTTP as a user would."""

import atexit
import io
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

import httpx
import numpy as np
import psutil

from restora.jobs import tokens
from restora.jobs.db.database import Database
from restora.jobs.settings import Settings
from restora.jobs.storage import layout

ROOT = Path(__file__).parents[1]
RESTORA = [sys.executable, "-P", "-m", "app"]
PATIENCE = 240
"""Seconds. Only a failing test waits this long; a first start compiles the kernels."""
_MARKS = {"api": "app.node.api_process", "worker": "-m worker", "redis": "valkey-server"}


def until(condition, what="the condition", seconds=PATIENCE):
    """Wait for `condition()` to give something true, and return that."""
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, f"Gave up waiting for {what}"
        time.sleep(0.05)
    return found


def environment(**settings):
    """This process's, with no setting but those given, and no way to a cloud's credentials."""
    kept = {n: value for n, value in os.environ.items() if not n.startswith(("RESTORA_", "AWS_"))}
    given = {f"RESTORA_{name.upper()}": str(value) for name, value in settings.items()}
    unset = {"AWS_CONFIG_FILE": os.devnull, "AWS_SHARED_CREDENTIALS_FILE": os.devnull}
    return kept | given | unset | {"AWS_EC2_METADATA_DISABLED": "true", "PYTHONPATH": str(ROOT)}


def restora(*arguments, **settings):
    """Run a command to its end."""
    command, options = [*RESTORA, *map(str, arguments)], {"capture_output": True, "text": True}
    return subprocess.run(command, env=environment(**settings), timeout=PATIENCE, **options)


def npy(array):
    buffer = io.BytesIO()
    np.save(buffer, array)
    return buffer.getvalue()


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class Node:
    """A long-running command and the processes under it."""

    def __init__(self, folder, command, **settings):
        self.folder, self.command, self.settings = Path(folder), command, settings
        self.folder.mkdir(parents=True, exist_ok=True)
        self.process = None

    def __enter__(self):
        try:
            self.start()
        except BaseException:
            self.stop()
            raise
        return self

    def __exit__(self, *_):
        self.stop()

    def start(self):
        with (self.folder / "log").open("ab") as log:
            streams = {"stdin": subprocess.PIPE, "stdout": log, "stderr": log}
            self.process = subprocess.Popen(
                self.command, env=environment(**self.settings), **streams
            )

    def stop(self):
        if self.process:
            self.process.terminate()
            self.process.communicate(timeout=PATIENCE)
        self.process = None

    def log(self):
        return (self.folder / "log").read_text()

    def parts(self, kind="all"):
        """Its living "api", "worker" or "redis" processes; or "all", itself first."""
        own, found = psutil.Process(self.process.pid), []
        for process in [own, *own.children(recursive=True)]:
            with suppress(psutil.NoSuchProcess):
                if kind == "all" or _MARKS[kind] in " ".join(process.cmdline()):
                    found.append(process)
        return found

    def kill(self, kind):
        """kill -9 those parts."""
        victims = until(lambda: self.parts(kind), kind)
        for process in victims * (kind == "all"):
            process.suspend()  # or one could tidy up on seeing another die
        for process in victims:
            process.kill()
        until(lambda: all(map(is_gone, victims)), "the kill")
        if kind == "all":
            self.stop()


class Service(Node):
    """`restora serve` on a free port of loopback. It comes back on that port and data."""

    def __init__(self, folder, workers=1, **settings):
        self.data = Path(settings.setdefault("data", Path(folder) / "data"))
        command = [*RESTORA, "serve", "--workers", str(workers)]
        super().__init__(folder, command, **{"port": 0, "threads": 1} | settings)
        self._has_workers, self.url, self.http = workers > 0, None, None

    def __exit__(self, *_):
        self.stop()
        self.http.close()

    def start(self):
        seen = len(self.log()) if self.url else 0
        super().start()

        def address():
            assert self.process.poll() is None, self.log()
            return re.search(r"Restora is at http://\S+:(\d+)", self.log()[seen:])

        self.settings["port"] = until(address, "the address")[1]
        self.url = f"http://127.0.0.1:{self.settings['port']}"
        self.http = self.http or httpx.Client(base_url=self.url, timeout=PATIENCE, trust_env=False)
        if self._has_workers:
            until(self.is_ready, "readiness")

    def is_alive(self):
        return self._answers("/healthz")

    def is_ready(self):
        return self._answers("/readyz")

    def _answers(self, path):
        assert self.process.poll() is None, self.log()
        with suppress(httpx.TransportError):
            return self.http.get(path).status_code == 200

    def token(self, name):
        """Make a token. From then on the service wants one."""
        settings = Settings(data=self.data, database_url=self.settings.get("database_url"))
        layout.prepare(self.data)
        database = Database.open(settings)
        try:
            return tokens.create(database, name)
        finally:
            database.engine.dispose()

    def post(self, image=None, psf=None, mask=None, *, headers=None, path="/v1/jobs", **fields):
        """Files are arrays, paths or (name, bytes), and `psf` may be a list of them."""
        psfs = psf if isinstance(psf, list) else [psf]
        given = [("image", image), *(("psf", one) for one in psfs), ("mask", mask)]
        files = [(role, _file(role, source)) for role, source in given if source is not None]
        texts = {
            n: value if isinstance(value, str) else json.dumps(value) for n, value in fields.items()
        }
        return self.http.post(path, files=files or None, data=texts, headers=headers)

    def submit(self, *files, **fields):
        response = self.post(*files, **fields)
        assert response.status_code == 202, response.text
        return response.json()

    def job(self, job, **query):
        return self.get(job, "self", **query).json()

    def get(self, job, link, **query):
        """The answer of one of a job's routes, which must be a success."""
        path = f"/v1/jobs/{job['id']}" + ("" if link == "self" else f"/{link}")
        response = self.http.get(path, params=query)
        assert response.status_code == 200, response.text
        return response

    def wait(self, job):
        """The job once it has ended."""
        job = self.job(job, wait=PATIENCE - 10)
        assert job["status"] not in ("queued", "running"), self.log()
        return job

    def result(self, job, link="result"):
        """Wait for success, and download an array."""
        job = self.wait(job)
        assert job["status"] == "succeeded", (job["error"], self.log()[-3000:])
        return np.load(io.BytesIO(self.get(job, link, format="npy").content))


@cache
def shared_service():
    """One service without tokens for all the tests of a process that leave it running."""
    return _until_exit()


@cache
def guarded_service():
    """Likewise one that wants tokens and has no worker. Each test brings people of its own."""
    return _until_exit(workers=0)


def _until_exit(**settings):
    folder = tempfile.mkdtemp(prefix="restora-test-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    service = Service(folder, **settings).__enter__()
    atexit.register(service.__exit__)
    return service


def _file(role, source):
    if isinstance(source, Path):
        return source.name, source.read_bytes()
    return source if isinstance(source, tuple) else (f"{role}.npy", npy(source))
