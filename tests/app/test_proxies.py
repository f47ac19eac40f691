"""The API behind a real nginx: as it comes, and with the recipe of docs/deployment.md."""

import re
import socket
import threading
from contextlib import ExitStack

import httpx
import numpy as np
import pytest
import uvicorn

from app.api import create_app
from restora.jobs import tokens
from tests import network
from tests.jobs.conftest import local_lab, redis_url  # noqa: F401
from tests.jobs.lab import IMAGE, PSF, QUICK
from tests.service import ROOT, npy

PLAIN = "location / { proxy_pass http://127.0.0.1:8000; }"
STRIPPING = "location /restora/ { proxy_pass http://127.0.0.1:8000/; client_max_body_size 0; }"
[RECIPE] = re.findall("```nginx.*?\n(.*?)```", (ROOT / "docs/deployment.md").read_text(), re.S)


@pytest.fixture
def lab(local_lab):  # noqa: F811
    return local_lab


@pytest.fixture
def behind(lab, tmp_path):
    """Starts the API with some settings, and nginx before it. Gives a client of each."""

    def start(locations, **settings):
        listener = running.enter_context(socket.create_server(("127.0.0.1", 0)))
        own = f"127.0.0.1:{listener.getsockname()[1]}"
        app = create_app(lab.replace(**settings).ctx)
        server = uvicorn.Server(uvicorn.Config(app, lifespan="off", log_config=None))
        (thread := threading.Thread(target=server.run, args=([listener],))).start()
        running.callback(thread.join)
        running.callback(setattr, server, "should_exit", True)
        outer = running.enter_context(
            network.nginx(tmp_path, locations.replace("127.0.0.1:8000", own))
        )
        clients = (
            httpx.Client(base_url=url, trust_env=False, timeout=60)
            for url in (outer, f"http://{own}")
        )
        return list(map(running.enter_context, clients))

    with ExitStack() as running:
        yield start


def test_with_no_token_a_proxy_lets_no_one_in(lab, behind):
    proxy, direct = behind(PLAIN)
    for path in ("/", "/v1/jobs", "/metrics"):
        refusal = proxy.get(path)
        assert (refusal.status_code, direct.get(path).status_code) == (403, 200)
        assert "restora token create" in refusal.text
        assert "RESTORA_PROXY_AUTHENTICATES" in refusal.text
    for name in ("Forwarded", "Via", "X-Forwarded-For", "X-Forwarded-Proto", "X-Real-IP"):
        assert direct.get("/v1/jobs", headers={name: "x"}).status_code == 403
    assert proxy.get("/healthz").status_code == 200
    bearer = {"Authorization": f"Bearer {tokens.create(lab.ctx.database, 'ada')}"}
    assert proxy.get("/v1/jobs", headers=bearer).status_code == 200
    assert proxy.get("/v1/jobs").status_code == 401


def test_a_proxy_that_authenticates_needs_no_token(behind):
    proxy, _ = behind(RECIPE, root_path="/restora", proxy_authenticates=True)
    assert proxy.get("/restora/v1/jobs", headers={"Host": "lab.example"}).status_code == 200
    foreign = {"Origin": "http://other.example"}
    assert proxy.post("/restora/v1/jobs", headers=foreign).status_code == 403


@pytest.mark.parametrize("locations", [RECIPE, STRIPPING], ids=["recipe", "stripping"])
def test_under_a_sub_path_every_address_leads_back_there(lab, behind, locations):
    proxy, direct = behind(locations, root_path="/restora")
    token = tokens.create(lab.ctx.database, "ada")
    for client, path in [(proxy, "/restora"), (direct, "/restora"), (direct, "")]:
        assert client.get(f"{path}/v1/jobs").status_code == 401
    cookie = proxy.post("/restora/v1/session", json={"token": token}).headers["Set-Cookie"]
    assert "Path=/restora;" in cookie

    for path in ("/restora", "/restora/v1/jobs/"):
        landed = proxy.get(path, follow_redirects=True).raise_for_status()
        assert landed.url.port == proxy.base_url.port
    for path in ("/restora/", "/restora/docs"):
        page = proxy.get(path)
        assert (links := re.findall(r"""(?:href=|src=|url: )["']([^#"']+)""", page.text))
        assert all(proxy.get(page.url.join(link)).is_success for link in links)
    assert "Content-Security-Policy" not in page.headers, "it would stop the page's script"
    assert proxy.get("/restora/openapi.json").json()["servers"] == [{"url": "/restora"}]

    large = {"file": npy(np.zeros((600, 600)))}  # nginx takes 1 MB unless it is told otherwise
    upload = proxy.post("/restora/v1/uploads", files=large)
    assert proxy.get(upload.headers["Location"]).json()["size"] > 2e6
    files = {"image": npy(IMAGE), "psf": npy(PSF)}
    own = proxy.post("/restora/v1/jobs", files=files, data=QUICK).headers["Location"]
    with proxy.stream("GET", proxy.get(own).json()["links"]["events"]) as events:
        lines = events.iter_lines()
        assert next(lines) == "event: progress", "it must come while the job still waits"
        lab.work()
        assert "event: end" in lines
    assert all(proxy.get(link).is_success for link in proxy.get(own).json()["links"].values())

    proxy.delete("/restora/v1/session")
    assert proxy.get(own).status_code == 401


def test_the_recipe_passes_the_browsers_origin_and_refuses_before_the_body(lab, behind):
    proxy, _ = behind(RECIPE, root_path="/restora")
    body = {"token": tokens.create(lab.ctx.database, "ada")}
    origin = {"Origin": str(proxy.base_url).rstrip("/")}
    assert proxy.post("/restora/v1/session", json=body, headers=origin).status_code == 200
    with socket.create_connection(("127.0.0.1", proxy.base_url.port), 60) as connection:
        head = "POST /restora/v1/jobs HTTP/1.1\r\nHost: lab\r\nContent-Length: 9000000000\r\n\r\n"
        connection.sendall(head.encode() + b"x")
        assert b" 401 " in connection.recv(100)
