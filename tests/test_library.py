"""The public calls: their signatures, their examples, and what they take as a catalog."""

import inspect
import io
import textwrap

import numpy as np
import obspy.core.event as quakeml
import pandas as pd
import pytest
import shapely
from obspy import UTCDateTime

import quakecast
from quakecast.experiments.sources import CatalogSource
from quakecast.experiments.specs import ConsistencySpec, DeclusterSpec
from quakecast.job_types import JOB_TYPES, JOINT_TYPES
from tests.support.catalogs import HOKKAIDO, as_csv, hokkaido
from tests.support.stores import assert_holds, released

CALLS = [name for name in quakecast.__all__ if inspect.isfunction(getattr(quakecast, name))]
SPECS = {name: one.spec for name, one in (JOB_TYPES | JOINT_TYPES).items()}
SPECS |= {"consistency": ConsistencySpec, "decluster": DeclusterSpec, "read_catalog": CatalogSource}
RECORD = released(schema="0005")
PPE = RECORD["models"]["ppe"]


@pytest.mark.parametrize("name", CALLS)
def test_a_call_has_typed_parameters_and_an_example_that_runs(name, tmp_path, monkeypatch):
    call = getattr(quakecast, name)
    for parameter in inspect.signature(call).parameters.values():
        assert parameter.kind != parameter.VAR_KEYWORD and parameter.annotation != parameter.empty
    monkeypatch.chdir(tmp_path)
    (tmp_path / "events.csv").write_bytes(as_csv(hokkaido()))
    (tmp_path / "slab.csv").write_text(RECORD["plane"])
    example = textwrap.dedent(call.__doc__.partition("Example:")[2])
    assert f"{name}(" in example
    exec(example, {name: call, "region": HOKKAIDO})


@pytest.mark.parametrize("name", SPECS)
def test_a_call_takes_every_field_of_its_job_with_the_same_default(name):
    parameters = inspect.signature(getattr(quakecast, name)).parameters
    for field, described in SPECS[name].model_fields.items():
        if field != "type" and (default := parameters[field].default) is not None:
            theirs = inspect.Parameter.empty if described.is_required() else described.default
            assert (list(default) if isinstance(default, tuple) else default) == theirs, field


def test_every_kind_of_source_gives_the_same_forecast(tmp_path):
    events = hokkaido().before(1_000_000_000 * 10**6)[-300:]
    content = as_csv(events)
    (tmp_path / "c.csv").write_bytes(content)
    listed = quakeml.Catalog(
        quakeml.Event(
            origins=[
                quakeml.Origin(
                    time=UTCDateTime(ns=t * 1000), latitude=y, longitude=x, depth=z * 1000
                )
            ],
            magnitudes=[quakeml.Magnitude(mag=mag)],
        )
        for t, y, x, z, mag in zip(
            *(c.tolist() for c in list(vars(events).values())[1:]), strict=True
        )
    )
    sources = [tmp_path / "c.csv", io.BytesIO(content), io.StringIO(content.decode()), listed]
    first, *others = (
        quakecast.forecast(PPE, {"c": source}, start=2001)[0]["values"]
        for source in (*sources, pd.DataFrame(events.table()))
    )
    assert first.sum() > 0
    for other in others:
        np.testing.assert_allclose(other, first, rtol=1e-9)


def test_declustering_and_consistency_tests_give_what_their_jobs_gave(tmp_path):
    catalog = quakecast.read_catalog(as_csv(hokkaido()), complete_from=1975, complete_until=2010)
    jobs = [RECORD["answers"][f"/v1/jobs/{job_id}"] for job_id in RECORD["ended"]]
    tested, _, declustered = (job for job in jobs if job["type"] in ("consistency", "decluster"))
    found = quakecast.decluster(catalog, region=HOKKAIDO, start=1996, end=2003)
    assert_holds(declustered["result"]["parameters"], found.result["parameters"], "", 1e-4)
    assert found.tables["events"]["target"].sum() == declustered["result"]["target_events"]

    swarm, eepas = RECORD["models"]["swarm"], RECORD["models"]["eepas"]
    year = {"start": 2003, "end": 2004}
    found = quakecast.consistency(swarm, {"c": catalog}, against=eepas, own_targets=True, **year)
    assert_holds(tested["result"]["tests"], found.result["tests"], "", 1e-4)
    theirs, ours = (one["comparisons"][0] for one in (tested["result"], found.result))
    assert ours["information_gain"] == pytest.approx(theirs["information_gain"], rel=1e-5)

    (tmp_path / "grid.dat").write_text("143 145 41 43 0 100 6.95 9.05 0.5 1\n")
    found = quakecast.consistency(tmp_path / "grid.dat", {"c": catalog}, tests=["N"], **year)
    assert (found.result["expected_events"], found.result["target_events"]) == (0.5, 2)


def test_a_notebook_completes_names_and_may_give_obspy_times_and_shapely_regions():
    assert set(quakecast.__all__) <= set(dir(quakecast))
    catalogs = {"c": quakecast.read_catalog(as_csv(hokkaido()))}
    shape = shapely.Polygon([(141, 39), (148, 39), (148, 45)])
    (ours,), (plain,) = (
        quakecast.forecast(PPE | {"region": region}, catalogs, start=start)
        for region, start in ((shape, UTCDateTime(2001, 1, 1)), (shape.__geo_interface__, 2001))
    )
    np.testing.assert_array_equal(ours["values"], plain["values"])


def test_a_mistake_in_the_arguments_is_a_quakecast_error():
    with pytest.raises(quakecast.QuakecastError, match="'end'"):
        quakecast.evaluate(PPE, {}, start=2000)
    with pytest.raises(quakecast.QuakecastError, match="timezone: no such field"):
        quakecast.read_catalog("c.csv", timezone="UTC")
    catalog = quakecast.read_catalog(bundled="kuril_gcmt")
    assert quakecast.read_catalog(catalog) is catalog
    with pytest.raises(quakecast.QuakecastError, match="read already"):
        quakecast.read_catalog(catalog, complete_from=1990)
