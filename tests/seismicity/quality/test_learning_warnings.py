import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from quakecast import data
from quakecast.core.events import Selection
from quakecast.core.time import DAY_US, Period, parse_time
from quakecast.formats.readers import read_catalog
from quakecast.seismicity.quality.warnings import with_learning_warnings
from tests.seismicity.quality.simulated import (
    SELECTION,
    SPAN,
    converted,
    detected,
    during,
    etas,
    poisson,
    snapshot,
    with_placeholders,
)


@pytest.fixture
def rng():
    return np.random.default_rng(3)


def warnings_of(events, complete_mag=4.45, span=SPAN, selection=SELECTION):
    selection = selection.model_copy(update={"min_mag": complete_mag})
    return with_learning_warnings([], snapshot(events), selection, span, "min_mag")


def cure(warning):
    assert "raise min_mag" in warning
    return float(re.search(r"only from about (\d+(\.\d+)?)", warning)[1])


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: poisson(rng, rng.integers(100)),
        lambda rng: poisson(rng, 300, b=0.8),
        lambda rng: poisson(rng, 3000, b=1.5, lowest=4.45, step=0),
        lambda rng: poisson(rng, 3000, step=0.5),
        lambda rng: etas(rng, 500),
    ],
)
def test_a_sound_catalog_is_warned_of_in_at_most_one_case_of_a_hundred(rng, draw):
    # The drawn law has no upper end, and a magnitude of 10 is rightly warned of.
    catalogs = (draw(rng) for _ in range(200))
    assert sum(bool(warnings_of(events[events.mag < 9.6])) for events in catalogs) <= 2


@pytest.mark.parametrize("count", [100, 5000])
@pytest.mark.parametrize("lowest", [4.8, 6.0])
def test_a_threshold_below_the_cut_is_told_the_cut(rng, count, lowest):
    (warning,) = warnings_of(poisson(rng, count, b=1.2, lowest=lowest))
    assert cure(warning) == lowest


def test_gradual_detection_is_warned_of_and_the_cure_works(rng):
    events = detected(rng, 20_000, 1, 0.25)
    (warning,) = warnings_of(events, 1.95)
    # At 2.2 a fifth are missed, and at 2.6 one in a hundred.
    assert 2.2 <= cure(warning) <= 2.6 and warnings_of(events, cure(warning)) == []


def test_incomplete_years_are_named_with_or_without_smaller_events(rng):
    events = poisson(rng, 30_000)
    events = events[~(during(events, 1994, 1996) & (events.mag < 5.45))]
    (warning,) = warnings_of(events, 4.95)
    assert "in 1994 to 1995," in warning and 5.4 <= cure(warning) <= 5.5
    assert warnings_of(events[events.mag > 4.95], 4.95) == [warning]


def test_only_the_span_region_and_depths_are_read(rng):
    events = poisson(rng, 9000)
    late = during(events, 2000, 2005)
    events = replace(events, mag=np.where(late, 9.9, events.mag))
    assert "magnitude 9.9 for 'unknown'" in warnings_of(events)[0]
    assert warnings_of(events, span=Period(SPAN.start_us, int(events.time_us[late][0]))) == []
    assert warnings_of(replace(events, latitude=50.0 * late)) == []
    assert warnings_of(replace(events, depth_km=300.0 * late)) == []


def test_converted_magnitudes_and_placeholders_below_the_threshold_are_no_fault(rng):
    events = with_placeholders(rng, converted(rng, 20_000, 1, 1.13, 0.4, 1), 0, 0.1)
    assert [warnings_of(events, mag) for mag in (2.75, 2.9, 3.05, 3.2)] == [[]] * 4


def test_a_law_that_holds_nowhere_is_said_so(rng):
    (warning,) = warnings_of(poisson(rng, 500, b=0.35, lowest=0), 0)[-1:]
    assert "not credible" in warning


@pytest.mark.parametrize(("hour", "until"), [(0, 2005), (15, 2005), (12, 1993)])
def test_dates_without_times_are_warned_of(rng, hour, until):
    events = poisson(rng, 1000)
    dated = during(events, 1990, until)
    dates_us = events.time_us // DAY_US * DAY_US + hour * DAY_US // 24
    (warning,) = warnings_of(replace(events, time_us=np.where(dated, dates_us, events.time_us)))
    assert f"dates only: {dated.sum():,} of 1,000" in warning and "origin times" in warning


def test_times_to_the_hour_are_not_dates(rng):
    events, hour_us = poisson(rng, 1000), DAY_US // 24
    assert warnings_of(replace(events, time_us=events.time_us // hour_us * hour_us)) == []


def test_comcat_is_complete_at_5_from_1973_and_not_before():
    events = read_catalog(data.bundled(data.COMCAT)).events

    def since(year):
        span = Period(parse_time(year), parse_time(2010))
        return warnings_of(events, 4.95, span, Selection(region=data.REGION))

    assert since(1973) == [] and "1964 to 1972" in since(1964)[0]


def test_numba_is_not_imported():
    code = "import sys, quakecast.seismicity.quality.warnings; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
