"""Requests generated from the OpenAPI schema, valid and invalid, never meet a server error."""

import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, settings
from schemathesis import GenerationMode
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import response_schema_conformance, status_code_conformance

from tests.jobs.lab import IMAGE, PSF, QUICK
from tests.service import npy, shared_service

CHECKS = [not_a_server_error, status_code_conformance, response_schema_conformance]


@pytest.fixture(scope="module")
def ids():
    """Real things to ask about, or most routes would only ever answer 404."""
    service = shared_service()
    job = service.wait(service.submit(IMAGE, PSF, **QUICK))
    upload = service.http.post("/v1/uploads", files={"file": npy(IMAGE)}).json()
    yield {"job_id": job["id"], "upload_id": upload["id"]}
    unfinished = service.http.get("/v1/jobs?limit=200&status=queued&status=running").json()
    for job in unfinished["items"]:
        service.http.delete(job["links"]["self"])


@pytest.mark.parametrize("mode", GenerationMode)
def test_no_server_error(service, ids, mode):
    operations = list(
        schemathesis.openapi.from_url(f"{service.url}/openapi.json").get_all_operations()
    )
    assert len(operations) > 30
    for operation in (found.ok() for found in operations):
        if mode == GenerationMode.POSITIVE or operation.query or operation.body:
            try_out(operation, mode, ids)


def try_out(operation, mode, ids):
    @settings(max_examples=5, suppress_health_check=list(HealthCheck), phases=[Phase.generate])
    @given(operation.as_strategy(generation_mode=mode))
    def call(case):
        if operation.method.upper() != "DELETE":
            case.path_parameters |= {
                name: ids[name] for name in ids if name in case.path_parameters
            }
        case.call_and_validate(checks=CHECKS, timeout=120)

    call()
