"""With tokens: who gets in, and that no one sees what is another's."""

import re
import socket

import httpx
import pytest

from tests.jobs.lab import IMAGE, PSF
from tests.service import Service, npy, restora

OPEN = ("/v1/methods", "/v1/session")


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    limits = {"max_upload_size": "3MB", "max_stored_size": "2MB", "max_waiting_jobs": 3}
    with Service(tmp_path_factory.mktemp("people"), workers=0, **limits) as service:
        yield service


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


@pytest.fixture(scope="module")
def ada(service):
    made = restora("token", "create", "adalovelace", "--data", service.data)
    return bearer(made.stdout.splitlines()[-1])


@pytest.fixture(scope="module")
def hers(service, ada):
    """The ids of a job, an upload and a preset of Ada's."""
    job = service.submit(("secret.npy", npy(IMAGE)), PSF, batch="secret", headers=ada)
    upload = service.http.post("/v1/uploads", files={"file": npy(IMAGE)}, headers=ada).json()
    preset = service.http.post("/v1/presets", data={"name": "secret"}, headers=ada).json()
    return {"job_id": job["id"], "upload_id": upload["id"], "preset_id": preset["id"]}


def routes(service, ids):
    """Every route of the schema, as its method, its template, and its path with these ids."""
    for template, methods in service.http.get("/openapi.json").json()["paths"].items():
        path = re.sub(r"{(\w+)}", lambda name: ids.get(name[1], "result"), template)
        yield from ((method, template, path) for method in methods if path.startswith("/v1/"))


def test_every_route_needs_a_token(service, hers):
    for method, _, path in routes(service, hers):
        for headers in ({}, bearer("rst_wrong")) if path not in OPEN else ():
            assert service.http.request(method, path, headers=headers).status_code == 401, path


def test_anothers_things_are_missing_on_every_route(service, ada, hers):
    bo = bearer(service.token("bo"))
    assert service.http.get("/v1/jobs", headers=ada).json()["items"], "they are in the API's memory"
    asked = [route for route in routes(service, hers) if "_id}" in route[1]]
    assert len(asked) > 15
    for method, _, path in asked:
        assert service.http.request(method, path, headers=bo).status_code == 404, path
    for field in ("image_upload", "psf_upload", "mask_upload"):
        assert service.post(headers=bo, **{field: hers["upload_id"]}).status_code == 404
    for preset in ("secret", hers["preset_id"]):
        assert service.post(IMAGE, PSF, headers=bo, preset=preset).status_code == 404
    for path in ("/v1/psfs/make", "/v1/psfs/measure"):
        assert (
            service.post(path=path, headers=bo, image_upload=hers["upload_id"]).status_code == 404
        )
    for path in ("/v1/jobs?batch=secret", "/v1/batches", "/v1/presets", "/v1/workers", "/metrics"):
        text = service.http.get(path, headers=bo).text
        assert not any(word in text for word in ("secret", "adalovelace", *hers.values())), path
    assert service.http.get(f"/v1/jobs/{hers['job_id']}", headers=ada).json()["status"] == "queued"


def test_only_a_hash_is_stored_and_revoking_takes_effect_at_once(service, ada):
    token = service.token("cy")
    assert token.encode() not in (service.data / "records.sqlite").read_bytes()
    assert service.http.get("/v1/jobs", headers=bearer(token)).status_code == 200
    assert restora("token", "revoke", "cy", "--data", service.data).returncode == 0
    assert service.http.get("/v1/jobs", headers=bearer(token)).status_code == 401
    assert re.search(r"revoked +cy", restora("token", "list", "--data", service.data).stdout)


def test_a_browser_signs_in_and_other_sites_cannot_use_its_cookie(service):
    token = service.token("di")
    with httpx.Client(base_url=service.url, trust_env=False, timeout=60) as browser:
        assert browser.get("/v1/session").json() == {"token_required": True, "name": None}
        assert browser.post("/v1/session", json={"token": "no"}).status_code == 401
        assert (
            "HttpOnly" in browser.post("/v1/session", json={"token": token}).headers["Set-Cookie"]
        )
        assert browser.get("/v1/jobs").status_code == 200
        assert (
            browser.post("/v1/jobs", headers={"Origin": "http://other.example"}).status_code == 403
        )
        browser.delete("/v1/session")
        assert browser.get("/v1/jobs").status_code == 401


@pytest.mark.parametrize(
    ("has_token", "size", "answer"),
    [
        (False, 10, b"401"),
        (True, 10**10, b"MAX_UPLOAD_SIZE"),
        (True, 25 * 10**5, b"MAX_STORED_SIZE"),
    ],
)
def test_token_and_size_are_judged_before_the_body_is_sent(service, ada, has_token, size, answer):
    assert answer in answer_before_the_body(service, size, ada if has_token else {})


def answer_before_the_body(service, size, token):
    headers = {"Host": "localhost", "Content-Length": size, "Connection": "close"}
    headers |= {"Content-Type": "multipart/form-data; boundary=b"} | token
    head = "".join(f"{name}: {value}\r\n" for name, value in headers.items())
    with socket.create_connection(("127.0.0.1", service.settings["port"]), 60) as connection:
        connection.sendall(f"POST /v1/jobs HTTP/1.1\r\n{head}\r\n".encode())
        return connection.makefile("rb").read()


def test_a_body_of_unannounced_size_is_cut_off_at_the_limit(service, ada):
    head = b'--b\r\nContent-Disposition: form-data; name="image"; filename="a"\r\n\r\n'
    headers = ada | {"Content-Type": "multipart/form-data; boundary=b"}
    response = service.http.post(
        "/v1/jobs", content=iter([head, bytes(4 * 10**6)]), headers=headers
    )
    assert response.json()["limit"] == "RESTORA_MAX_UPLOAD_SIZE"
    assert not any((service.data / "scratch").glob("work-*"))


def test_too_many_waiting_jobs_say_when_to_try_again(service):
    ed = bearer(service.token("ed"))
    *taken, refused = (service.post(IMAGE, PSF, headers=ed) for _ in range(4))
    assert [response.status_code for response in (*taken, refused)] == [202, 202, 202, 429]
    assert int(refused.headers["Retry-After"]) > 0
    assert b"MAX_WAITING_JOBS" in answer_before_the_body(service, 15 * 10**5, ed)


def test_with_no_worker_it_is_alive_but_not_ready(service):
    assert service.http.get("/healthz").status_code == 200
    assert "No worker" in service.http.get("/readyz").json()["detail"]
