"""The jobs that faults strike, and what an undisturbed run of each gave."""

import itertools
import json
import time
from collections import Counter
from datetime import UTC, datetime, timedelta

import httpx

from quakecast.store import intermediates
from tests.support.catalogs import HOKKAIDO, as_csv, hokkaido
from tests.support.servers import wait_until
from tests.system.faults.recipes import RECIPES
from tests.system.faults.uploads import refused_for_now

_LIGHT = {"type": "decluster", "catalog": "fixed", "region": HOKKAIDO, "start": 1996, "end": 2003}
_SLOT = timedelta(seconds=3)
# These count what was computed and what was found stored, which faults are free to change,
# or give the time of asking.
_EFFORT = ("work", "windows_fitted", "windows_reused", "made_at", "creationTime")


def _without_effort(result):
    if not isinstance(result, dict):
        return result
    return {name: _without_effort(one) for name, one in result.items() if name not in _EFFORT}


class Work:
    """Each heavy job has a catalog and models of its own, and finds no fit stored."""

    def __init__(self, rig):
        self._rig, self._keys, self._csv = rig, itertools.count(), as_csv(hokkaido())
        self._heavy, self._light = [], []
        self._catalog("fixed")
        self._expected, self.struck = {}, Counter(dict.fromkeys(RECIPES, 0))
        for recipe in RECIPES:
            self._start_heavy(recipe)
            self._expected[recipe] = self._outcome(*self._heavy[-1][1:])
        self._expected_light = self._result(self.settle(self.new_key()))
        self._schedule()

    def call(self, method, path, **options):
        return self._rig.http.request(method, f"/v1/{path}", **options).raise_for_status().json()

    def _catalog(self, name, **coverage):
        self.call("PUT", f"catalogs/{name}", json=coverage)
        self.call("POST", f"catalogs/{name}/events", content=self._csv)

    def _schedule(self):
        self._catalog("live")
        recent = f"time,latitude,longitude,depth,mag\n{datetime.now(UTC).isoformat()},42,144,10,5\n"
        self.call("POST", "catalogs/live/events", content=recent)
        model = {"kind": "sup", "catalog": "live", "region": HOKKAIDO, "grid_step_deg": 1}
        self.call("PUT", "models/scheduled", json=model | {"min_mag": 5, "target_mag": 5.95})
        self.call("PUT", "models/scheduled/schedule", json={"every_seconds": _SLOT.seconds})

    def _start_heavy(self, recipe):
        def pruned():
            with self._rig.service.database.write() as connection:
                return intermediates.prune_some(connection, 2**62) == 0

        wait_until(pruned)
        number = len(self._heavy)
        self.name = name = f"heavy{number:04}"
        self._catalog(name)
        models, request = RECIPES[recipe](name)
        for model, config in models.items():
            self.call("PUT", f"models/{model}", json=config | {"catalog": name})
        self._heavy.append((recipe, self.call("POST", "jobs", json=request)["id"], name))

    def has_ended(self, job_id):
        return self._rig.read("SELECT finished_us FROM jobs WHERE id = :id", id=job_id)[0][0]

    def under_way(self):
        """Return a heavy job in progress, and the process id of a worker that is at it."""
        deadline = time.monotonic() + 300
        while time.monotonic() < deadline:
            (recipe, job_id, _), least = self._heavy[-1], min(RECIPES, key=self.struck.get)
            # A job may meet several faults, but only once every kind of job has met one.
            may_strike = self.struck[least] or not self.struck[recipe]
            if self.has_ended(job_id):
                self._start_heavy(least)
            elif may_strike and (pid := self._rig.holder(job_id)):
                self.struck[recipe] += 1
                return job_id, pid
            time.sleep(0.02)
        raise TimeoutError("no worker takes the job")

    def new_key(self):
        return f"key-{next(self._keys)}"

    def light_request(self, key):
        return self._rig.http.build_request(
            "POST", "/v1/jobs", json=_LIGHT, headers={"Idempotency-Key": key}
        )

    def submit(self, key):
        """Ask for a light job, and return its id unless the request is refused or unanswered."""
        try:
            response = self._rig.http.send(self.light_request(key))
        except (httpx.NetworkError, httpx.RemoteProtocolError):
            return None
        return None if refused_for_now(response) else response.json()["id"]

    def settle(self, key, first_answer=None):
        """Ask again under the same key until there is an answer, as a careful client would."""
        self._light.append(job_id := wait_until(lambda: self.submit(key)))
        assert first_answer in (None, job_id)
        return job_id

    def _result(self, job_id):
        wait_until(lambda: self.has_ended(job_id), 300)
        job = self.call("GET", f"jobs/{job_id}")
        assert job["state"] == "succeeded", job
        tables = {
            name: self._rig.http.get(f"/v1/jobs/{job_id}/tables/{name}?format=csv").text
            for name in job["result"]["tables"]
        }
        return _without_effort(job["result"]) | {"tables": tables}

    def _outcome(self, job_id, name):
        result = self._result(job_id)
        stored = "SELECT name, version FROM models WHERE name LIKE :own ORDER BY name"
        models = [tuple(row) for row in self._rig.read(stored, own=f"{name}%")]
        maps = [
            (one["valid_from"], one["provenance"]["version"], one["provenance"]["checksum"])
            for model, _ in models
            for one in self.call("GET", f"models/{model}/forecasts")["forecasts"]
        ]
        return json.loads(json.dumps([result, models, maps]).replace(name, "NAME"))

    def _check_schedule(self):
        """Return the number of scheduled forecasts: one for each slot up to now, and no gap."""
        now = datetime.now(UTC)

        def caught_up():
            listed = self.call("GET", "models/scheduled/forecasts?limit=100000")["forecasts"]
            starts = (datetime.fromisoformat(one["valid_from"]) for one in listed)
            due = [start for start in starts if start <= now]
            # Each forecast lasts a year, so only the starts show a slot that is still to come.
            gaps = any(after - one > _SLOT for one, after in itertools.pairwise(due))
            return due if due and due[-1] + _SLOT > now and not gaps else None

        found = wait_until(caught_up, 300)
        assert {after - one for one, after in itertools.pairwise(found)} == {_SLOT}
        self._rig.http.delete("/v1/models/scheduled/schedule").raise_for_status()
        return len(found)

    def check(self):
        """Every job ended once, with the result of an undisturbed run. Return what was counted."""
        scheduled = self._check_schedule()
        for recipe, *job in self._heavy:
            outcome, expected = self._outcome(*job), self._expected[recipe]
            assert outcome == expected, (recipe, outcome, expected)
        for job_id in self._light:
            assert self._result(job_id) == self._expected_light
        read = self._rig.read
        wait_until(lambda: not read("SELECT id FROM tasks"), 300)
        jobs = read("SELECT id, model, state FROM jobs")
        assert {job.state for job in jobs} == {"succeeded"}
        assert Counter(row[0] for row in read("SELECT * FROM endings")) == {j.id: 1 for j in jobs}
        asked = [job_id for _, job_id, _ in self._heavy] + self._light
        assert sorted(job.id for job in jobs if job.model != "scheduled") == sorted(asked)
        return {"jobs": len(jobs), "scheduled forecasts": scheduled}
