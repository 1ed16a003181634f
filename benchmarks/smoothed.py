"""Scores the smoothed model beside CSEP's entry HiRes_SSM in Italy, and times it by CPU."""

from pathlib import Path

import csep
import numpy as np
import shapely

import quakecast
from benchmarks.timing import best, row, shared
from quakecast.core.gridded import Gridded
from quakecast.core.time import DAY_US, Period, parse_time
from quakecast.evaluation.blocks import Blocks
from quakecast.experiments.workspace import LocalWorkspace
from quakecast.formats.gridded import read_gridded
from quakecast.models.registry import parse_model

LEARNING = {"start": "1960-01-01", "end": "2010-01-01"}
TEST = Period(parse_time(2010), parse_time(2020))
BOX = {"south": 36, "north": 47, "west": 6.5, "east": 19}
USUAL = {"kind": "smoothed", "catalog": "c", "region": BOX}


def log_shares(forecast, cells, events):
    """Return ln of the share of a map, within some cells, that each event's cell has."""
    rates = forecast.counts.sum(axis=1)
    total = rates[forecast.cell_at(cells.south, cells.easting)].sum()
    return np.log(rates[forecast.cell_of(events.latitude, events.longitude)] / total)


def against_the_entry(catalogs):
    entry, _ = read_gridded(Path(csep.utils.datasets.hires_ssm_italy_fname), 10**7)
    corners = np.round([entry.easting, entry.south, entry.easting + 0.1, entry.south + 0.1], 6)
    region = shapely.geometry.mapping(shapely.union_all(shapely.box(*corners)).simplify(0))
    snapshot, unfitted = catalogs["c"].snapshot, USUAL | {"region": region}
    targets = parse_model(unfitted).select_targets(snapshot, TEST).events
    theirs, year = (
        log_shares(entry, entry, targets),
        (targets.time_us - TEST.start_us) * 10 // TEST.length_us,
    )
    area = np.cos(np.radians(entry.south + 0.05))
    even = np.log(area[entry.cell_of(targets.latitude, targets.longitude)] / area.sum())
    row(
        f"HiRes_SSM over a uniform map, {len(targets)} targets",
        f"{(theirs - even).mean():.2f} nats",
    )
    fitted = quakecast.fit(unfitted, catalogs, **LEARNING).result
    print("  fitted before 2010:", fitted["parameters"])
    for name, settings in (("At its defaults", unfitted), ("Fitted", fitted["config"])):
        model = parse_model(settings)
        (rates,) = model.engine({"catalog": snapshot}).rates([TEST], LocalWorkspace())
        gains = log_shares(Gridded.of(model.grid(), rates), entry, targets) - theirs
        blocks, counts = Blocks(10, 1, 10_000, 0, 0.95), np.bincount(year, minlength=10)
        low, high = blocks.interval(blocks.ratios(np.bincount(year, gains, 10), counts), counts > 0)
        row(f"{name}, over HiRes_SSM", f"{gains.mean():.2f} nats", "at least 0.15")
        row("  95% interval, by whole years", f"{low:.2f} to {high:.2f}")
        row("  expected targets", f"{np.nansum(rates.counts):.1f}")


def speed(catalogs):
    snapshots, model = {"catalog": catalogs["c"].snapshot}, parse_model(USUAL)
    days = [Period(start, start + DAY_US) for start in range(TEST.start_us, TEST.end_us, DAY_US)]

    def issue(periods):
        return sum(1 for _ in model.engine(snapshots).rates(periods, LocalWorkspace()))

    one_s, all_s = best(lambda: issue(days[:1]))[0], best(lambda: issue(days), 1)[0]
    row("A first map of 13,750 cells", f"{one_s:.2f} s")
    each_s = (all_s - one_s) / len(days)
    row("Each further day", f"{1000 * each_s:.1f} ms", f"{one_s / each_s:.0f} times as quick")
    row("A fit", f"{best(lambda: quakecast.fit(USUAL, catalogs, **LEARNING))[0]:.2f} s")


if __name__ == "__main__":
    italy = {"c": quakecast.read_catalog(shared("catalogs/italy_horus.csv"))}
    against_the_entry(italy)
    speed(italy)
