from dataclasses import replace

import numpy as np
import pytest

from quakecast import data
from quakecast.core.events import Selection, Snapshot
from quakecast.core.time import DAY_US, Period, parse_time
from quakecast.formats.readers import read_catalog
from quakecast.seismicity.quality.gaps import find_gaps
from quakecast.seismicity.quality.warnings import CatalogCheck, catalog_warnings
from tests.seismicity.quality.simulated import (
    DAYS,
    SELECTION,
    SPAN,
    catalog,
    during,
    etas,
    magnitudes,
    poisson,
    snapshot,
)
from tests.support.shared import shared_path


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def warnings_of(events, mag_type=None, selection=SELECTION, span=SPAN):
    return catalog_warnings(snapshot(events, mag_type), selection, span)


def real_check(source):
    parsed = read_catalog(source)
    found = Snapshot.of("c", parsed.events, mag_type=parsed.mag_type)
    check = CatalogCheck(found, Selection(region=data.REGION))
    return lambda start, end: " ".join(check.warnings(Period(parse_time(start), parse_time(end))))


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: poisson(rng, 100),
        lambda rng: poisson(rng, 3000, b=0.6),
        lambda rng: poisson(rng, 3000, b=1.5, lowest=5, step=0),
        lambda rng: poisson(rng, 3000, lowest=5, step=0.5),
        lambda rng: etas(rng, 100),
        lambda rng: etas(rng, 1500),
    ],
)
def test_a_sound_catalog_is_warned_of_in_at_most_one_case_of_a_hundred(rng, draw):
    catalogs = (draw(rng) for _ in range(200))
    warned = [warnings_of(events, rng.choice(["mb", "Mw"], len(events))) for events in catalogs]
    assert sum(map(bool, warned)) <= 2


@pytest.mark.parametrize("mainshock_day", [20, DAYS / 2, DAYS - 100])
def test_a_great_aftershock_sequence_is_no_fault(rng, mainshock_day):
    delay_days = 0.05 * 8000 ** rng.random(12_000) - 0.05
    mag = magnitudes(rng, len(delay_days))
    # As after a real one, the first hours lack small events and the first month has only mb.
    seen = (mag > 4.5 - 0.75 * np.log10(delay_days)) & (mainshock_day + delay_days < DAYS)
    days = np.concatenate([rng.uniform(0, DAYS, 2000), mainshock_day + delay_days[seen]])
    events = catalog(days, np.concatenate([magnitudes(rng, 2000), mag[seen]]))
    since_days = (events.time_us - SPAN.start_us) / DAY_US - mainshock_day
    assert warnings_of(events, np.where((since_days > 0) & (since_days < 30), "mb", "Mw")) == []


def test_incomplete_years_are_named_and_depend_on_the_threshold(rng):
    events = poisson(rng, 8000)
    events = events[~(during(events, 1994, 1997) & (events.mag < 5.25))]
    (warning,) = warnings_of(events)
    assert "incomplete at magnitude 5 in 1994 to 1996:" in warning
    assert warnings_of(events, selection=SELECTION.model_copy(update={"min_mag": 5.3})) == []
    assert warnings_of(events, span=Period(parse_time(1997), SPAN.end_us)) == []


def test_a_threshold_below_the_catalogs_cut_is_incomplete(rng):
    assert "in 1990 to 2004" in warnings_of(poisson(rng, 1000, lowest=5.5))[0]


@pytest.mark.parametrize(("start", "end"), [(1990, 1990.5), (1997, 1997.3), (2004.5, 2005)])
def test_a_gap_is_found_with_its_ends(rng, start, end):
    events = etas(rng, 2000)
    events = events[~during(events, start, end)]
    (gap,) = find_gaps(events.time_us, SPAN)
    assert 0 <= parse_time(start) - gap.start_us < 20 * DAY_US
    assert 0 <= gap.end_us - parse_time(end) < 20 * DAY_US
    assert f"no events from {gap}" in warnings_of(events)[0]


def test_a_gap_longer_than_the_data_is_found(rng):
    events = poisson(rng, 3000)
    assert "has a gap" in warnings_of(events[~during(events, 1992, 2003)])[0]
    assert "has no events" in warnings_of(events[:0])[0]


def test_a_change_of_scale_is_named_but_one_of_spelling_is_none(rng):
    events = poisson(rng, 2000)
    early = during(events, 1990, 1998)
    (warning,) = warnings_of(events, np.where(early, "mb", "Mww"))
    assert "1990 to 1997 and 1998 to 2004" in warning and "'Mw' goes from 0% to 100%" in warning
    assert warnings_of(events, np.where(early, "MW", "mwc")) == []


def test_only_the_selected_events_are_read(rng):
    events = poisson(rng, 6000)
    away = during(events, 1996, 1997) | (rng.random(len(events)) < 0.5)
    moved = replace(events, latitude=np.where(away, 50.0, 0.0))
    (warning,) = warnings_of(moved, np.where(away & during(events, 1990, 1998), "ML", "Mw"))
    assert "has a gap" in warning


def test_comcat_is_incomplete_before_1973():
    check = real_check(data.bundled(data.COMCAT))
    assert "incomplete at magnitude 5 in 1964 to 1972:" in check(1964, 1979)
    assert "incomplete" not in check(1973, 2025) and "gap" not in check(1973, 2025)
    assert check(1997, 2012) == ""


def test_the_isc_bulletin_drifts_from_mb_to_mw():
    text = real_check(shared_path("catalogs/kuril_isc.csv"))(1990, 2005)
    assert "changes magnitude type" in text and text.index("'mb'") < text.index("'Mw'")
