"""A job that takes no model, stores some, and issues a forecast."""

from typing import Literal

from quakecast import job_types
from quakecast.core.time import Period, parse_time
from quakecast.experiments.base import Outcome
from quakecast.experiments.joint import JointExperiment, JointSpec, Products
from quakecast.jobs import requests
from quakecast.models.registry import parse_model
from quakecast.store import jobs
from tests.support.catalogs import HOKKAIDO, as_csv, hokkaido


class MakeSpec(JointSpec):
    type: Literal["make"]
    catalog: str

    def catalog_names(self, models):
        return [self.catalog]


class Make(JointExperiment):
    def products(self, workspace):
        settings = {"kind": "sup", "catalog": self.spec.catalog, "region": HOKKAIDO}
        model = parse_model(settings | {"grid_step_deg": 1})
        span = Period(parse_time(2005), parse_time(2006))
        return Products({"first": model, "second": model}, {"second": span})

    def finish(self, workspace):
        return Outcome({"model": "second"})


def test_a_job_stores_its_models_once_and_ends_with_their_forecasts_issued(stepped, monkeypatch):
    made = job_types.JointType(MakeSpec, ("experiments.joint:Make", ""))
    monkeypatch.setattr("quakecast.experiments.joint.Make", Make, raising=False)
    monkeypatch.setitem(job_types.JOINT_TYPES, "make", made)
    (request,) = job_types.with_fields({"make": made}, requests._Joint, "Request")
    monkeypatch.setitem(requests.REQUESTS, "make", request)
    api = stepped.api
    asked = request(type="make", catalog=api.new_catalog(as_csv(hokkaido())))
    for issued in (1, 0):
        job, _ = stepped.service.submit_as("test", asked)
        stepped.work()
        with stepped.database.read() as connection:
            result = jobs.find(connection, job["id"]).result
        assert result["issued"]["second"]["forecasts_issued"] == issued
    assert [model["version"] for model in api.read("/v1/models")["models"]] == [1, 1]
    assert api.read("/v1/models/second/forecasts/latest")["valid_from"] == "2005-01-01T00:00:00Z"
