import math

import numpy as np
import pytest

from quakecast import data
from quakecast.core.errors import CoverageError
from quakecast.core.events import Snapshot
from quakecast.core.forecast import ALARM_STATES, StateMap
from quakecast.core.grid import Grid
from quakecast.core.region import Box
from quakecast.core.time import Period, parse_time
from quakecast.evaluation.alarms import evaluate_alarms, p_value
from quakecast.models.registry import parse_model
from tests.support.catalogs import make_events

REGION = Box(south=0, north=60, west=0, east=60)


def period(start, end):
    return Period(parse_time(start), parse_time(end))


def targets(span, *columns, until=None, **details):
    snapshot = Snapshot.of("t", make_events(*columns, **details), None, until and parse_time(until))
    model = parse_model({"kind": "quiescence", "catalog": "c", "region": REGION})
    return model.select_targets(snapshot, span)


def test_the_paper_s_p_values_follow_from_its_fractions_and_hits():
    rows = data.published_scores()
    assert len(rows) == 109
    for row in rows:
        hits, misses = row["alerted"].count("1"), row["alerted"].count("0")
        low, high = (p_value(row["f"] + error, hits, misses) for error in (-0.005, 0.005))
        assert low - 0.0005 <= row["p"] <= high + 0.0005, row


@pytest.mark.parametrize("hits", range(6))
@pytest.mark.parametrize("f", [0.0, 0.3, 1.0])
def test_the_p_value_is_the_binomial_tail(f, hits):
    tail = sum(math.comb(5, n) * f**n * (1 - f) ** (5 - n) for n in range(hits, 6))
    assert p_value(f, hits, 5 - hits) == pytest.approx(tail)


def test_the_target_rule():
    cases = [
        ("before the span", "1999-12-01", 10, 8.0, 10),
        ("its aftershock", "2000-03-01", 11, 7.9, 10),
        ("too far to be one", "2000-03-02", 12, 7.9, 10),
        ("equal in size", "2000-03-03", 12, 7.94, 10),
        ("too late to be one", "2000-12-01", 9, 7.5, 10),
        ("rounds up", "2002-01-01", 30, 7.45, 70),
        ("too small", "2003-01-01", 30, 7.44, 10),
        ("too deep", "2004-01-01", 30, 7.6, 71),
        ("too large", "2005-01-01", 30, 8.45, 10),
        ("follows the too large", "2005-01-02", 32, 8.4, 10),
        ("outside", "2007-01-01", 61, 8.0, 10),
        ("at the end", "2010-01-01", 50, 8.0, 10),
    ]
    ids, times, latitude, mag, depth_km = map(list, zip(*cases, strict=True))
    chosen = targets(period(2000, 2010), times, latitude, 5, mag, depth_km, ids)
    kept = ["too far to be one", "equal in size", "too late to be one", "rounds up"]
    assert list(chosen.events.id) == kept
    assert [event["follows"] for event in chosen.aftershocks] == ["before the span", "too large"]


def test_a_declared_gap_in_the_targets_is_refused_and_an_undeclared_one_warned_of():
    with pytest.raises(CoverageError, match="2005-01-01 to 2010-01-01"):
        targets(period(2000, 2010), [2000], 5, 5, until=2005)
    assert "2000-01-01 to 2010-01-01" in targets(period(2000, 2010), [2000], 5, 5).warnings[0]


def test_scores_weigh_true_area_and_the_time_inside_the_span():
    grid, span = Grid(60, 0, 0, 2, 2), period(2001, 2003.5)
    codes = {2001: [[1, -1], [0, -1]], 2002: [[0, -1], [1, -1]], 2003: [[1, -1], [1, -1]]}
    maps = [(period(y, y + 1), StateMap(grid, np.int8(c), ALARM_STATES)) for y, c in codes.items()]
    chosen = targets(span, [2001.5, 2002, 2002.5, 2003.2], [1, 1, 59, 1], [1, 1, 1, 59], mag=8)
    scores = evaluate_alarms(maps, chosen, span)
    # The cells at 60 degrees have half the area of those on the equator.
    fraction = (1 + 0.5 + 1.5 / 2) / (1.5 * 2.5)
    assert [target["state"] for target in scores["targets"]] == ["on", "off", "on", "undecidable"]
    assert (scores["alarm_fraction"], scores["gain"]) == pytest.approx((fraction, 2 / 3 / fraction))


@pytest.mark.parametrize(
    ("code", "mag", "nulls", "words"),
    [(-1, 8, 4, "nothing to score"), (1, 5, 3, "No earthquake"), (0, 8, 1, "No alarm")],
)
def test_an_undefined_score_is_null_with_a_reason(code, mag, nulls, words):
    span, states = (
        period(2000, 2001),
        StateMap(Grid(1, 0, 0, 1, 1), np.int8([[code]]), ALARM_STATES),
    )
    scores = evaluate_alarms([(span, states)], targets(span, [2000.5], 0, 0, mag), span)
    assert list(scores.values()).count(None) == nulls and words in scores["warnings"][-1]
