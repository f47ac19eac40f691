"""What holds for every route of the workbench, also for one that is added later."""

from fastapi import FastAPI

from app.routes import workbench
from tests.service import guarded_service, npy
from tests.workbench.lab import PSF, blurred

LISTS = ("/v1/presets", "/v1/batches")


def routes():
    app = FastAPI()
    app.include_router(workbench.router)
    return [(method, path) for path, own in app.openapi()["paths"].items() for method in own]


def test_what_is_anothers_is_missing_on_every_route():
    service = guarded_service()
    eve, bo = ({"Authorization": f"Bearer {service.token(name)}"} for name in ("eve", "bo"))
    job = service.submit(blurred(), PSF, batch="hers", headers=eve)
    upload = service.http.post("/v1/uploads", files={"file": npy(PSF)}, headers=eve).json()
    preset = service.post(path="/v1/presets", name="hers", job=job["id"], headers=eve).json()
    ids = {"job_id": job["id"], "upload_id": upload["id"], "preset_id": preset["id"]}

    taken = service.post(path="/v1/presets", name="his", job=job["id"], headers=bo)
    assert taken.status_code == 404
    for path in LISTS:
        counts = [len(service.http.get(path, headers=who).json()["items"]) for who in (eve, bo)]
        assert counts == [1, 0]
    owned = [one for one in routes() if one[1] not in LISTS and "examples" not in one[1]]
    assert len(owned) >= 10
    for method, template in sorted(owned, key=lambda route: route[0] == "delete"):
        path = template.format(array="input", **ids) + "?name=hers" * ("batch" in template)
        assert service.http.request(method, path, headers=bo).status_code == 404, path
        own = service.http.request(method, path, headers=eve)
        needs_result = template.endswith(("/trial", "/evidence"))  # and this job only waits
        assert own.status_code == 409 if needs_result else own.is_success, path
