"""The demonstration: an ordinary client of the service that it has just started."""

import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from rich.console import Console
from rich.table import Table

from quakecast import data
from quakecast.cli.demo_models import CATALOG, FAMILIES, OUTLOOK_PLACE, SETUP, Family
from quakecast.cli.outlook_table import outlook_lines
from quakecast.cli.serving import Server
from quakecast.cli.watching import StoppedError, watching
from quakecast.client import Client, ServerError
from quakecast.core.arrays import Json
from quakecast.core.errors import QuakecastError
from quakecast.core.time import iso, now_us, parse_time
from quakecast.experiments.alarms.spread import over_seeds
from quakecast.models.quiescence.config import PRESETS

_MODEL, _CATALOGS = "kuril", {CATALOG: data.COMCAT, "gcmt": data.GCMT}
_CONFIG = {"kind": "quiescence", "catalog": CATALOG, "large_events": "gcmt", "region": data.REGION}
_START, _END = 1988.0, 2015.0
_PLACES = {"Off Tokachi": (42.2, 143.8), "Off Sanriku": (39.5, 143.0), "Off Boso": (35.0, 141.0)}


class _Demo:
    def __init__(self, server: Server) -> None:
        self.server = server
        self.client = Client(server.address, server.service.own_key, retry_seconds=0)
        self.console = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)

    def get(self, path: str, **params: str) -> Any:
        return self.client.request("GET", f"/v1{path}", params)

    def load(self) -> Json:
        """Store what is missing. What the user has since uploaded or changed is left alone."""
        stored = {entry["name"]: entry for entry in self.get("/catalogs")["catalogs"]}
        for name, file in _CATALOGS.items():
            if name in stored and stored[name]["revision"]:
                self.console.print(f"Catalog '{name}': {stored[name]['events']:,} events, stored")
                continue
            self.client.put_catalog(name, **data.COVERAGE[file])
            added = self.client.upload(name, data.bundled(file))["added"]
            self.console.print(f"Catalog '{name}': {added:,} events loaded")
        for model in self.get("/models")["models"]:
            if model["name"] == _MODEL:
                return dict(model["config"])
        return dict(self.client.put_model(_MODEL, **_CONFIG)["config"])

    def finish(self, title: str, request: Json) -> Json:
        """Run a job under a progress bar, and return its result."""
        job = self.client.request("POST", "/v1/jobs", json=request)
        with watching(title, self.server.alive) as show:
            while job["state"] in ("queued", "running"):
                try:
                    show(job["stage"], job["progress"])
                except StoppedError:
                    with suppress(ServerError):
                        self.client.request("POST", f"/v1/jobs/{job['id']}/cancel")
                    raise
                time.sleep(0.25)
                job = self.get(f"/jobs/{job['id']}")
        if job["state"] != "succeeded":
            raise QuakecastError(job["error"] or "the job was cancelled")
        return dict(job["result"])

    def show_outlook(self) -> None:
        """Set up a forecast, unless an earlier run has, and give one town's outlook from it."""
        name = SETUP["name"]
        jobs = self.get("/jobs", type="setup", state="succeeded")["jobs"]
        stored = any(model["name"] == name for model in self.get("/models")["models"])
        if not (stored and any(job["request"]["name"] == name for job in jobs)):
            self.console.print(self.finish("Setting up", SETUP)["verdict"])
        answer = self.client.outlook(name, places=[OUTLOOK_PLACE], mags=[4.95, 5.95, 6.95])
        self.console.print("\n".join(["", *outlook_lines(answer)]))
        self.console.print(f"{self.server.address}/#/outlook?model={name}\n")

    def run_job(self, title: str, **request: Any) -> Json:
        result = self.finish(title, {"model": _MODEL, **request})
        self.console.print(
            f"  {result['windows_fitted']} windows fitted and {result['windows_reused']} reused; "
            f"{result['forecasts_issued']} maps made and {result['forecasts_reused']} reused"
        )
        for warning in result["warnings"]:
            self.console.print(f"  Warning: {warning}")
        return result

    def show_scores(self, config: Json, scores: Json) -> None:
        rule = {name: config[name] for name in ("tq_years", "radius_km", "ta_years")}
        papers = [row for row in data.published_scores() if row["table"] == 2]
        paper = next((row for row in papers if rule.items() <= row.items()), {})
        self.console.print(
            f"\nQuiescence alarms, {_START:.0f}-{_END:.0f}: "
            "Tq {tq_years:g} years, R {radius_km:g} km, Ta {ta_years:g} years".format(**rule)
        )
        table = Table("", "Quakecast", "Katsumata and Nakatani (2021)", box=None)
        for label, ours, theirs, digits in (
            ("alarm fraction", "alarm_fraction", "f", 2),
            ("hit rate", "hit_rate", "r", 2),
            ("gain", "gain", "gain", 2),
            ("p-value", "p_value", "p", 3),
        ):
            our_text = "-" if scores[ours] is None else f"{scores[ours]:.{digits}f}"
            table.add_row(label, our_text, f"{paper[theirs]:g}" if paper else "-")
        self.console.print(table)
        if scores["p_value"] is not None:
            verdict = "better" if scores["p_value"] < 0.05 else "not significantly better"
            self.console.print(
                f"{scores['hits']} of {scores['hits'] + scores['misses']} target earthquakes fell "
                f"in an alarm: {verdict} than chance at the 5% level."
            )
        self.console.print(data.COMCAT_CAVEAT)

    def show_seeds(self) -> None:
        request = {"type": "pool", "models": [_MODEL], "start": _START, "end": _END, "seeds": 10}
        spread = self.finish("Ten seeds", request | {"alternatives": PRESETS})["spread"]
        given, closest = (over_seeds(spread[name]) for name in ("as given", "closest_to_paper"))
        self.console.print(f"That is one seed of the declustering. {given}")
        self.console.print(f"Under the reading closest to the paper's alarm fractions: {closest}")

    def show_latest(self) -> None:
        latest = self.get(f"/models/{_MODEL}/forecasts/latest")
        cells = ", ".join(f"{count:,} {state}" for state, count in latest["cells"].items())
        period = f"{latest['valid_from'][:10]} to {latest['valid_until'][:10]}"
        self.console.print(f"\nLatest alarm status, for {period}: cells {cells}")
        now = None
        for name, (latitude, longitude) in _PLACES.items():
            # The user may have moved the model's region off these places.
            with suppress(ServerError):
                then = self.client.status(_MODEL, latitude, longitude, at=latest["valid_from"])
                self.console.print(f"  {name} ({latitude} N, {longitude} E): {then['state']}")
                now = self.client.status(_MODEL, latitude, longitude)
        if now and now["state"] == "unknown":
            self.console.print(f"That map is not current. {now['message']}")
        self.console.print("This is research output, not a warning.\n")

    def add(self, family: Family) -> None:
        """Store, fit and score a model and issue its latest map, unless an earlier run has."""
        path, named = f"/models/{family.name}", {"model": family.name}
        stored = {model["name"]: model for model in self.get("/models")["models"]}
        model = stored.get(family.name) or self.client.put_model(family.name, **family.config)
        if family.fit and model["version"] == 1:
            self.finish(f"Fitting {family.name}", named | family.fit)
        if (scored := self.get(f"{path}/skill")["evaluate"]) is None:
            self.finish(f"Mapping {family.name}", named | family.forecasts[-1])
            scored = {"result": self.finish(f"Scoring {family.name}", named | family.evaluation)}
        self.console.print(f"  {scored['result']['verdict']}")
        self.console.print(f"  {self.server.address}/#/map?model={family.name}")

    def queue_earlier_maps(self, family: Family) -> None:
        jobs = self.get("/jobs", model=family.name, type="forecast")["jobs"]
        asked = {parse_time(job["request"]["end"]) for job in jobs if job["request"].get("end")}
        for request in reversed(family.forecasts[:-1]):
            if parse_time(request["end"]) not in asked:
                self.client.submit(model=family.name, **request)

    def sweep(self) -> None:
        if self.get(f"/models/{_MODEL}/skill")["sweep"] is None:
            request = {"type": "sweep", "model": _MODEL, "start": _START, "end": _END}
            self.console.print(self.finish("Sweep of 210 alarm rules", request)["verdict"])


def run_demo(server: Server) -> None:
    """Load the bundled catalogs, give an outlook, then compute and score the alarm maps."""
    demo = _Demo(server)
    with demo.client:
        demo.console.print(f"Open {server.address} to see the maps as they are computed.")
        config = demo.load()
        try:
            demo.show_outlook()
        except ServerError as error:
            # The user may have changed that model since.
            demo.console.print(f"Left out: {error}")
        ends = parse_time(demo.get(f"/catalogs/{config['catalog']}")["covers_until"])
        ends = min(ends, now_us())
        demo.run_job("Latest map", type="forecast", start=iso(ends - 1))
        scores = demo.run_job("Maps 1988-2015", type="evaluate", start=_START, end=_END)
        demo.run_job("Maps since 2015", type="forecast", start=_END, end=iso(ends))
        demo.show_scores(config, scores)
        demo.show_seeds()
        demo.show_latest()


def run_other_families(server: Server) -> None:
    """Add the other models and a sweep. If one of them fails, the service goes on."""
    demo = _Demo(server)
    with demo.client:
        steps: list[Callable[[], None]] = [partial(demo.add, family) for family in FAMILIES]
        steps += [demo.sweep, *(partial(demo.queue_earlier_maps, family) for family in FAMILIES)]
        for step in steps:
            try:
                step()
            except StoppedError:
                return
            except QuakecastError as error:
                demo.console.print(f"Left out: {error}")
        demo.console.print(f"Earlier maps follow as their jobs end: {server.address}/#/jobs")
