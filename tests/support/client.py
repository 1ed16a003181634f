"""An HTTP client that holds every answer against the OpenAPI document."""

import re
import uuid
from functools import cache

import httpx
import jsonschema

from quakecast.api.app import describe_app
from tests.support.servers import wait_until


@cache
def _document():
    return describe_app().openapi()


def _check(response):
    response.read()
    request, status = response.request, response.status_code
    assert status != 500, response.text
    media_type = response.headers.get("content-type", "").partition(";")[0]
    if request.method == "HEAD":
        return
    if status >= 400 and request.url.path.startswith("/fdsnws/"):
        assert media_type == "text/plain" and response.text.startswith(f"Error {status}: ")
        return
    if status >= 400:
        assert media_type == "application/problem+json"
        assert response.json()["status"] == status and response.json()["detail"]
        return
    for path, methods in _document()["paths"].items():
        if status < 300 and re.fullmatch(re.sub(r"{\w+}", "[^/]+", path), request.url.path):
            content = methods[request.method.lower()]["responses"][str(status)].get("content")
            assert status == 204 or media_type in content
            # Checking a large map value by value would take seconds.
            if media_type == "application/json" and status != 204 and len(response.content) < 1e5:
                schema = content[media_type]["schema"] | {"components": _document()["components"]}
                jsonschema.Draft202012Validator(schema).validate(response.json())


def fresh_name():
    return f"t{uuid.uuid4().hex[:12]}"


class Client(httpx.Client):
    def __init__(self, address, key=None, **options):
        hooks = {"response": [_check]}
        super().__init__(
            base_url=address, timeout=120, trust_env=False, event_hooks=hooks, **options
        )
        if key:
            self.headers["Authorization"] = f"Bearer {key}"

    def ok(self, method, path, **options):
        response = self.request(method, path, **options)
        assert response.is_success, response.text
        return response.json() if response.content else None

    def read(self, path, **params):
        return self.ok("GET", path, params=params or None)

    def refused(self, status, method, path, **options):
        """Return the detail of the error that a request must get."""
        response = self.request(method, path, **options)
        assert response.status_code == status, response.text
        return response.json()["detail"]

    def upload(self, name, content, **params):
        return self.ok("POST", f"/v1/catalogs/{name}/events", content=content, params=params)

    def new_catalog(self, content=None, **coverage):
        name = fresh_name()
        self.ok("PUT", f"/v1/catalogs/{name}", json=coverage)
        if content is not None:
            self.upload(name, content)
        return name

    def new_model(self, **config):
        name = fresh_name()
        self.ok("PUT", f"/v1/models/{name}", json={"kind": "quiescence"} | config)
        return name

    def submit(self, type, **request):
        response = self.post("/v1/jobs", json={"type": type} | request)
        assert response.status_code == 202, response.text
        return response.json()["id"]

    def ended(self, job_id):
        def poll():
            job = self.read(f"/v1/jobs/{job_id}")
            return job if job["state"] not in ("queued", "running") else None

        return wait_until(poll, 300)

    def result(self, type, **request):
        job = self.ended(self.submit(type, **request))
        assert job["state"] == "succeeded", job["error"]
        return job["result"]

    def failure(self, type, **request):
        job = self.ended(self.submit(type, **request))
        assert job["state"] == "failed" and job["result"] is None
        return job["error"]

    def pages(self, path, key, **params):
        page = self.read(path, **params)
        items = page[key]
        while page["next"]:
            page = self.read(page["next"])
            items += page[key]
        return items
