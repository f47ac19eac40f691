"""Requests generated from the OpenAPI schema, valid and invalid, never meet a server error."""

import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, settings
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import response_schema_conformance, status_code_conformance

from tests.jobs.lab import IMAGE, PSF, QUICK
from tests.service import npy, shared_service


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


@pytest.fixture(scope="module")
def api():
    phases = {"coverage": {"enabled": False}}
    config = schemathesis.Config.from_dict({"phases": phases})
    return schemathesis.openapi.from_url(f"{shared_service().url}/openapi.json", config=config)


schema = schemathesis.pytest.from_fixture("api")


@schema.parametrize()
@settings(max_examples=8, suppress_health_check=list(HealthCheck), phases=[Phase.generate])
def test_no_server_error(case, ids):
    if case.operation.method.upper() != "DELETE":
        case.path_parameters |= {name: ids[name] for name in ids if name in case.path_parameters}
    checks = [not_a_server_error, status_code_conformance, response_schema_conformance]
    case.call_and_validate(checks=checks, timeout=120)
