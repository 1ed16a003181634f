import json
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st

from quakecast.api.access import rate
from quakecast.api.access.refusal import Refusal
from quakecast.core.errors import InputError
from quakecast.core.region import Polygon
from quakecast.core.time import Period
from quakecast.experiments.limits import Limits
from quakecast.experiments.variants import Variant
from quakecast.models.registry import parse_model
from tests.support.catalogs import HOKKAIDO
from tests.support.inside import bearer, client_of, migrated_service, new_key
from tests.support.stack import environment, listening

AS_JSON = {"Content-Type": "application/json"}
WORLD = {"south": -90, "north": 90, "west": -180, "east": 180}


def circle(vertices):
    turn = np.exp(2j * np.pi * np.arange(vertices - 1) / (vertices - 1))
    ring = np.column_stack([144 + turn.real, 42 + turn.imag]).round(6).tolist()
    return {"type": "Polygon", "coordinates": [[*ring, ring[0]]]}


def lattice(strips):
    """Return thin triangles that cross 4 * strips ** 2 times."""
    across = [[[0, y], [40, y], [40, y + 0.001], [0, y]] for y in np.linspace(1, 39, strips)]
    down = [[position[::-1] for position in ring] for ring in across]
    return {"type": "MultiPolygon", "coordinates": [[ring] for ring in across + down]}


def test_each_limit_lets_through_its_own_size_and_no_more(start):
    limits = {
        "max_grid_cells": 61 * 71,
        "max_polygon_vertices": 50,
        "max_simulations": 500,
        "max_windows": 80,
        "max_models": 4,
    }
    api = start(limits=limits, max_json_bytes=5000, read_limits={"max_bytes": 6000})
    config = {"kind": "quiescence", "catalog": api.new_catalog(), "region": HOKKAIDO}
    model = api.new_model(**config)
    span = {"model": model, "start": 2000, "end": 2001}
    sweep = span | {"type": "sweep", "parameters": {"tq_years": [7, 8, 9, 10]}, "simulations": 500}
    decluster = {"type": "decluster", "catalog": config["catalog"], "start": 2000, "end": 2001}
    for name, method, path, within, beyond in [
        ("max_grid_cells", "PUT", "models/m", config, {"region": HOKKAIDO | {"north": 45.1}}),
        ("max_polygon", "PUT", "models/m", config | {"region": circle(50)}, {"region": circle(51)}),
        ("max_polygon", "POST", "jobs", decluster | {"region": circle(50)}, {"region": circle(51)}),
        ("max_windows", "POST", "jobs", span | {"type": "forecast"}, {"end": 2001.1}),
        ("max_simulations", "POST", "jobs", sweep, {"simulations": 501}),
        ("max_models", "POST", "jobs", sweep, {"parameters": {"tq_years": [7, 8, 9, 10, 11]}}),
    ]:
        api.ok(method, f"/v1/{path}", json=within)
        assert name in api.refused(422, method, f"/v1/{path}", json=within | beyond)
    api.ok("PUT", "/v1/catalogs/c", content="{}".ljust(5000), headers=AS_JSON)
    too_long = {"content": "{}".ljust(5001), "headers": AS_JSON}
    assert "max_json_bytes" in api.refused(413, "PUT", "/v1/catalogs/c", **too_long)
    api.upload("c", "time,latitude,longitude,mag\n".ljust(6000, "\n"))
    assert "6,000" in api.refused(413, "POST", "/v1/catalogs/c/events", content="\n" * 6001)


def test_the_library_holds_a_polygon_to_the_same_limit():
    model = parse_model({"kind": "quiescence", "catalog": "c", "region": circle(10_001)})
    with pytest.raises(InputError, match=r"10,001 vertices.*max_polygon_vertices"):
        Limits().checked([Variant({}, model)], Period(0, 1))
    Limits(max_polygon_vertices=10_001).check_grid(model)


def test_parts_may_touch_freely_and_cross_up_to_a_limit():
    square = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]])
    cells = [[(square + corner).tolist()] for corner in np.ndindex(40, 40)]
    assert Polygon(type="MultiPolygon", coordinates=cells).outline().shape.area == 1600
    Polygon(**lattice(50))
    with pytest.raises(ValueError, match="cross over 10,000 times"):
        Polygon(**lattice(51))


def test_json_that_could_not_be_stored_is_refused_by_its_field(start):
    api = start()
    for value, words in [
        (b"NaN", "parameters.seed.0: must be a finite"),
        (b"1e999", "finite"),
        (b"9" * 20, "2^63"),
        (b"9" * 5000, "digits"),
        (rb'"\ud800"', "surrogate"),
        (rb'{"\u0000": 1}', "NUL"),
        (b'"\xff"', "UTF-8"),
        (b'{"a": 1, "a": 2}', "'a' is given twice"),
        (b"[" * 30 + b"]" * 30, "max_json_nesting"),
    ]:
        body = b'{"type": "sweep", "parameters": {"seed": [%s]}}' % value
        assert words in api.refused(422, "POST", "/v1/jobs", content=body, headers=AS_JSON)


def peak_mb(pid):
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith("VmHWM")) / 1000


@pytest.mark.skipif(sys.platform != "linux", reason="the memory cap is set as Linux sets it")
def test_refusals_come_before_any_large_allocation(tmp_path):
    with migrated_service(data_dir=tmp_path):
        env = environment(data_dir=tmp_path, read_limits__max_bytes=20_000_000)
    with listening("api", env) as api:
        config = {"kind": "quiescence", "catalog": api.new_catalog(), "region": HOKKAIDO}
        span = {"model": api.new_model(**config), "start": 2000, "end": 2001}
        api.submit("forecast", **span)
        sweep = span | {"type": "sweep"}
        server, before_mb = psutil.Process(api.process.pid), peak_mb(api.process.pid)
        server.rlimit(psutil.RLIMIT_DATA, (server.memory_info().data + 150_000_000,) * 2)

        upload = f"/v1/catalogs/{config['catalog']}/events"
        for path in ("/v1/jobs", upload):
            for length in ({}, {"Content-Length": "200000000"}):
                blocks = (b" " * 1_000_000 for _ in range(200))
                api.refused(413, "POST", path, content=blocks, headers=AS_JSON | length)
        for body in ("[" * 1_900_000, '{"a":' * 300_000):
            assert "nest" in api.refused(422, "POST", "/v1/jobs", content=body, headers=AS_JSON)
        for name, change in [
            ("max_grid_cells", {"region": WORLD, "grid_step_deg": 0.0001}),
            ("max_grid_cells", {"region": circle(99), "grid_step_deg": 0.0001}),
            ("max_grid_cells", {"kind": "sup", "region": WORLD, "grid_step_deg": 0.001}),
            ("max_forecast_values", {"kind": "sup", "grid_step_deg": 0.005, "mag_bin": 0.01}),
            ("max_polygon_vertices", {"region": circle(70_000)}),
            ("parts cross", {"region": lattice(1250)}),
        ]:
            assert name in api.refused(422, "PUT", "/v1/models/m", json=config | change)
        many = list(range(1, 2001))
        for name, job in [
            ("max_windows", span | {"type": "forecast", "start": 100, "end": 8000}),
            ("max_models", sweep | {"parameters": dict.fromkeys(["seed", "radius_km"], many)}),
            ("max_grid_cells", sweep | {"parameters": {"grid_step_deg": [0.1, 0.0001]}}),
            ("max_experiment_windows", sweep | {"parameters": {"seed": many[:700]}}),
            ("simulations", sweep | {"simulations": 10**12}),
            ("max_models", span | {"type": "robustness", "seeds": 100_000}),
            ("max_json_values", span | {"type": "robustness", "seeds": [""] * 400_000}),
            ("seeds", span | {"type": "robustness", "seeds": [""] * 24_000}),
        ]:
            assert name in api.refused(
                422, "POST", "/v1/jobs", content=json.dumps(job), headers=AS_JSON
            )
        assert peak_mb(api.process.pid) - before_mb < 80
        assert len(api.read("/v1/jobs")["jobs"]) == 1


@given(st.lists(st.tuples(st.sampled_from("ab"), st.integers(0, 8)), max_size=60))
def test_the_rate_limit_is_a_token_bucket(requests):
    now, tokens = 0.0, {"a": 3.0, "b": 3.0}
    limit = rate.Rate("rate", per_second=0.5, burst_seconds=6, clock=lambda: now)
    for caller, quarters in requests:
        now += quarters / 4
        tokens = {name: min(3.0, held + quarters / 8) for name, held in tokens.items()}
        if tokens[caller] >= 1:
            tokens[caller] -= 1
            limit.take(caller)
        else:
            with pytest.raises(Refusal) as refused:
                limit.take(caller)
            assert int(refused.value.headers["Retry-After"]) == np.ceil((1 - tokens[caller]) * 2)


def test_many_callers_do_not_fill_memory_or_free_a_limited_one(monkeypatch):
    monkeypatch.setattr(rate, "_MAX_CALLERS", 10)
    limit = rate.Rate("rate", per_second=1, burst_seconds=2, clock=lambda: 0.0)
    for caller in ["busy", "busy", *map(str, range(100))]:
        limit.take(caller)
    assert len(limit._full_at) <= 10
    with pytest.raises(Refusal):
        limit.take("busy")


def test_one_caller_at_its_rate_holds_up_no_other(start):
    rates = {"max_requests_per_second": 0.003, "max_anonymous_requests_per_second": 0.002}
    api = start(burst_seconds=1000, public_read=True, **rates)
    one, two = (bearer(new_key(api.service, name, "read")) for name in ("one", "two"))

    def statuses(client, headers=None):
        return [client.get("/v1/access", headers=headers).status_code for _ in range(4)]

    assert statuses(api, bearer("qc_guess")) == [401, 401, 429, 429]
    assert statuses(api, one) == statuses(api, two) == [200, 200, 200, 429]
    assert int(api.get("/v1/access", headers=one).headers["Retry-After"]) > 0
    for caller, allowed in (("2001:db8::1", 2), ("2001:db8::2", 0), ("2001:db8:0:1::1", 2)):
        with client_of(api.app, caller=caller) as other:
            assert statuses(other).count(200) == allowed
    api.read("/v1/health")


def test_a_service_with_no_keys_limits_the_rate_only_when_told_to(start):
    tight = {"burst_seconds": 0.001, "max_anonymous_requests_per_second": 0.001}
    free, limited = start(**tight), start(max_requests_per_second=0.001, **tight)
    assert {free.get("/v1/access").status_code for _ in range(20)} == {200}
    assert [limited.get("/v1/access").status_code for _ in range(2)] == [200, 429]
