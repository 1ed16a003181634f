from datetime import UTC, date, datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from quakecast.core.errors import InputError
from quakecast.core.time import Clock, Period, decimal_year, iso, parse_time, year_start_us


@pytest.mark.parametrize(
    ("given_as", "expected"),
    [
        (1988, "1988-01-01T00:00:00Z"),
        ("1988", "1988-01-01T00:00:00Z"),
        (2003.1, "2003-02-06T12:00:00Z"),
        (2003.1 + 0.1, "2003-03-15T00:00:00Z"),
        ("2004.5", "2004-07-02T00:00:00Z"),
        ("1604-03-17", "1604-03-17T00:00:00Z"),
        (date(2003, 9, 25), "2003-09-25T00:00:00Z"),
        ("2003-09-26T04:50:06.36+09:00", "2003-09-25T19:50:06.360Z"),
        ("2003-09-26T04:50:06 09:00", "2003-09-25T19:50:06Z"),
        ("1969-12-31 23:59:59.999999", "1969-12-31T23:59:59.999999Z"),
    ],
)
def test_forms_of_a_time(given_as, expected):
    assert iso(parse_time(given_as)) == expected


@pytest.mark.parametrize("bad", ["", "2003-13-01", True, None, float("nan"), 1064519406, -5, [1]])
def test_what_is_not_a_time_is_refused(bad):
    with pytest.raises(InputError):
        parse_time(bad)


@given(st.datetimes(max_value=datetime(8998, 1, 1), timezones=st.just(UTC)))  # noqa: DTZ001
def test_decimal_years_agree_with_the_calendar(moment):
    start, end = (datetime(moment.year + n, 1, 1, tzinfo=UTC) for n in (0, 1))
    assert (
        year_start_us(moment.year)
        == (start - datetime(1970, 1, 1, tzinfo=UTC)) // timedelta.resolution
    )
    expected = moment.year + (moment - start) / (end - start)
    assert decimal_year(parse_time(moment)) == pytest.approx(expected, abs=1e-11)


@given(st.sampled_from([1, 7, 10, 12, 365]), st.integers(365, 8000))
def test_a_step_includes_its_start_and_not_its_end(steps_per_year, tick):
    clock = Clock(steps_per_year)
    period = clock.period(tick)
    assert (clock.tick_at(period.start_us), clock.tick_at(period.start_us - 1)) == (tick, tick - 1)
    assert list(clock.ticks(period)) == [tick]
    assert len(clock.ticks(Period(period.start_us, period.end_us + 1))) == 2


def test_a_period_within_one_day_is_named_by_its_times():
    noon = parse_time("2003-09-25T12:00")
    assert str(Period(noon, noon + 60_000_000)) == "2003-09-25T12:00:00Z to 2003-09-25T12:01:00Z"
    assert str(Period(noon, parse_time("2003-09-27"))) == "2003-09-25 to 2003-09-27"
