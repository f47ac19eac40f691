"""The client behind a relay of the tests' own, which spoils chosen answers of the real service."""

import socket
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread

import numpy as np
import pytest

from restora_client import Client, RefusedError, RestoraError, UnreachableError, connection
from tests.workbench.lab import PSF, QUICK, blurred, jobs_of, unique


class Relay(BaseHTTPRequestHandler):
    def relay(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        fault = self.server.faults.pop(0) if self.server.faults else None
        if isinstance(fault, tuple):
            self.answer(fault[0], {"Retry-After": fault[1], "Content-Length": "0"}, b"")
            return
        real = self.server.service.http.request(
            self.command, self.path, content=body, headers=dict(self.headers)
        )
        if fault != "lose":
            self.answer(real.status_code, real.headers, real.content[: 99 if fault else None])

    do_GET = do_POST = relay

    def answer(self, status, headers, content):
        self.send_response_only(status)
        for header in headers.items():
            self.send_header(*header)
        self.end_headers()
        self.wfile.write(content)


@pytest.fixture
def relay(service):
    with HTTPServer(("127.0.0.1", 0), Relay) as server:
        server.service, server.faults = service, []
        server.url = f"http://127.0.0.1:{server.server_port}"
        Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def pauses(monkeypatch):
    """The client's clock moves only by its pauses, which take no time."""

    class Clock(list):
        sleep = list.append

        def monotonic(self):
            return 1 + sum(self)

    monkeypatch.setattr(connection, "time", clock := Clock())
    return clock


def test_a_submission_whose_answer_is_lost_makes_one_job(service, relay, pauses):
    relay.faults += ["lose", "cut"]
    job = Client(relay.url).submit(blurred(), PSF, batch=(batch := unique("lost")), **QUICK)
    assert len(pauses) == 2
    assert [one["id"] for one in jobs_of(service, batch=batch)] == [job.id]


def test_a_download_that_breaks_off_starts_again(relay, pauses, tmp_path):
    job = Client(relay.url).submit(blurred(), PSF, **QUICK).wait()
    relay.faults.append("cut")
    path = job.download(tmp_path)
    assert len(pauses) == 1
    assert list(tmp_path.iterdir()) == [path]
    assert np.array_equal(np.load(path), job.array())


def test_it_waits_as_long_as_it_is_asked_to_within_its_patience(relay, pauses):
    client = Client(relay.url, patience=60)
    relay.faults += [(429, "17"), (503, "23")]
    client.submit(blurred(), PSF, **QUICK)
    assert pauses == [17, 23]
    relay.faults.append((429, "Fri, 01 Jan 2100 00:00:00 GMT"))
    with pytest.raises(RefusedError, match="429"):
        client.submit(blurred(), PSF, **QUICK)


def test_an_address_that_never_answered_is_given_up_soon(pauses):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(UnreachableError, match="Check the address"):
            Client(f"127.0.0.1:{deaf.getsockname()[1]}").job("a")
    assert 0 < sum(pauses) <= 10


@pytest.mark.parametrize("arguments", [("ftp://lab",), ("http://",), ("http://lab", "tökén")])
def test_a_malformed_address_or_token_is_refused_before_any_request(arguments):
    with pytest.raises(RestoraError):
        Client(*arguments)
