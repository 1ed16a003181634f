"""Advisories beside the USGS's for Ridgecrest: make bench NAME=advisory

ARGS=others scores the sequences on which the model's form was chosen instead.
"""

import csv
import sys

import numpy as np

import quakecast
from benchmarks.timing import row, shared
from quakecast.core.circle import Circle
from quakecast.core.events import rounded_mag
from quakecast.core.sphere import distance_km
from quakecast.core.time import DAY_US, iso, parse_time
from quakecast.formats.tables import table_csv

WINDOWS = {"1 Day": 1, "1 Week": 7, "1 Month": 30}
# That of the USGS's own products, so that both forecast the same count.
ZONE = Circle(35.815, -117.6206, 60.0)
# A catalog, its least mainshock, the years of those, and the magnitude that is counted.
OTHERS = (
    ("catalogs/italy_horus.csv", 5.5, 1995, 2020, 3),
    ("short_term/comcat_25.csv", 5.9, 1985, 2018.4, 3),
    ("catalogs/taiwan_cwb_1990_2019.csv", 6.5, 1994, 2019, 4),
    ("catalogs/kuril_comcat.csv", 7.2, 1995, 2025, 5),
)


def count(events, zone, start_us, days, min_mag):
    later = events.between(start_us, start_us + days * DAY_US)
    return int((zone.contains(later.latitude, later.longitude) & (later.mag >= min_mag)).sum())


def range_of(result, days, min_mag):
    (found,) = (one for one in result["rows"] if (one["days"], one["min_mag"]) == (days, min_mag))
    return found["count_low"], found["count_high"]


def scores(cases):
    """Return how many ranges held their count, and the mean 95% interval score: less is better."""
    low, high, seen = np.array(cases).T
    missed = np.maximum(low - seen, 0) + np.maximum(seen - high, 0)
    return f"{(missed == 0).sum()} of {len(seen)}, {np.mean(high - low + 40 * missed):.1f}"


def ridgecrest():
    # Magnitudes are rounded to tenths, as they are quoted.
    table = quakecast.read_catalog(shared("short_term/comcat_25.csv")).snapshot.events.table()
    catalog = quakecast.read_catalog(table_csv(table | {"mag": rounded_mag(table["mag"])}))
    events, ours = catalog.snapshot.events, {}
    with shared("short_term/usgs_issued_forecasts.csv").open() as file:
        issued = [one for one in csv.DictReader(file) if one["sequence"] == "ridgecrest"]
    print("M3+ ranges that held the count, and their interval score")
    for window, days in WINDOWS.items():
        cases = {"USGS, from a real-time catalog": [], "Quakecast, from a reviewed catalog": []}
        for one in issued:
            is_wanted = one["window"] == window and float(one["min_mag"]) == 3
            if not is_wanted or parse_time(one["end"]) > events.time_us[-1]:
                continue
            if (start := one["start"]) not in ours:
                named = {"event": "2019-07-06T03:19:53", "at": start}
                ours[start] = quakecast.advisory(catalog, **named, **vars(ZONE)).result
            seen = count(events, ZONE, parse_time(start), days, 3)
            ranges = (int(one["p95_min"]), int(one["p95_max"])), range_of(ours[start], days, 3)
            for listed, ends in zip(cases.values(), ranges, strict=True):
                listed.append((*ends, seen))
        for name, listed in cases.items():
            row(f"{window}: {name}", scores(listed))


def mainshocks(events, min_mag, first, last):
    """Yield the shallow shocks with none as large within 150 km in the 90 days before."""
    large = events[(events.mag >= min_mag) & ~(events.depth_km > 60)]
    large = large.between(parse_time(first), parse_time(last))
    for index, time_us in enumerate(large.time_us.tolist()):
        earlier, place = large.between(time_us - 90 * DAY_US, time_us), large[index : index + 1]
        away_km = distance_km(place.latitude, place.longitude, earlier.latitude, earlier.longitude)
        if not ((earlier.mag >= place.mag) & (away_km < 150)).any():
            yield large.id[index], time_us


def others():
    for name, least_mag, first, last, min_mag in OTHERS:
        catalog, cases = quakecast.read_catalog(shared(name)), []
        events = catalog.snapshot.events
        found = list(mainshocks(events, least_mag, first, last))
        for number, (event, time_us) in enumerate(found):
            for age_days in (0.04, 1, 10, 100) if number % 2 else (0.25, 3, 30):
                at_us = time_us + round(age_days * DAY_US)
                result = quakecast.advisory(
                    catalog, event=event, at=iso(at_us), simulations=500
                ).result
                for days in WINDOWS.values():
                    seen = count(events, Circle(**result["zone"]), at_us, days, min_mag)
                    cases.append((*range_of(result, days, min_mag), seen))
        row(f"{name}: {len(found)} sequences, M{min_mag}+", scores(cases))


if __name__ == "__main__":
    others() if sys.argv[1:] == ["others"] else ridgecrest()
