"""Issues daily and weekly forecasts of both forms of etas with history frozen, and scores them.

The gain is from Poisson likelihoods of the grids. The ranges are those of the region's count.
"""

import sys

import numpy as np

import quakecast
from benchmarks.timing import row, shared
from quakecast.core.simulations import CountForecast
from quakecast.core.time import DAY_US, Period, parse_time
from quakecast.evaluation.blocks import Blocks, block_length
from quakecast.experiments.workspace import LocalWorkspace
from tests.support.etas_forecast import Dataset, engine_of, fitted

# A fiftieth of the default keeps the run short. It costs both forms alike a little sharpness.
SIMULATIONS = 200


def issued(config, events, periods):
    """Return by period the log-likelihood, the targets, and if their count is below or above."""
    engine, targets, rows = engine_of(config, events), config.select(events), []
    engine.warnings = lambda *_: []
    for forecast in engine.forecasts(periods, Unstored()):
        seen, cells = targets.during(forecast.period), forecast.map.values
        rates = [
            cells[forecast.map.grid.nearest_cell(*place)]
            for place in zip(seen.latitude, seen.longitude, strict=True)
        ]
        sizes = forecast.catalogs.counts(slice(None))
        counts = CountForecast.of(np.nansum(cells), sizes)
        outside = len(seen) < counts.count_low, len(seen) > counts.count_high
        own = ((sizes < counts.count_low) | (sizes > counts.count_high)).mean()
        rows.append(
            [np.log(rates).sum() - np.nansum(cells), len(seen), np.nansum(cells), *outside, own]
        )
    return np.array(rows).T


class Unstored(LocalWorkspace):
    def fetch(self, wanted):
        return wanted.compute(self)


def compare(name, settings, events, learning, test, apart_days=1):
    settings = settings | {
        "simulations": SIMULATIONS,
        "max_mag": 9.05,
        "mag_bin": 8,
        "grid_step_deg": 0.1,
    }
    configs = [
        fitted(settings | {"form": one}, events, learning).config for one in ("extended", "classic")
    ]
    for days in (1, 7):
        step_us = max(days, apart_days) * DAY_US
        starts_us = range(test.start_us, test.end_us - days * DAY_US, step_us)
        periods = [Period(start, start + days * DAY_US) for start in starts_us]
        scores = [issued(config, events, periods) for config in configs]
        gains, counts = scores[0][0] - scores[1][0], scores[0][1]
        blocks = Blocks(len(periods), block_length(len(periods), 1), 2000, 0, 0.95)
        low, high = blocks.interval(blocks.ratios(gains, counts), counts > 0)
        row(
            f"{name}, {days} d long: extended over classic ({low:.2f} to {high:.2f})",
            f"{gains.sum() / counts.sum():.2f} nats",
            "at least 0",
        )
        for config, (_, _, expected, below, above, own) in zip(configs, scores, strict=True):
            ratio = expected.sum() / counts.sum()
            text = f"  {config.form}: expects {ratio:.2f} of the count; in range"
            row(text, f"{1 - below.mean() - above.mean():.1%}", f"{1 - own.mean():.1%} if right")


def italy():
    events = quakecast.read_catalog(shared("catalogs/italy_horus.csv")).snapshot.events
    settings = {"region": {"south": 36, "north": 47, "west": 6.5, "east": 19}, "max_depth_km": 30}
    spans = (Period(parse_time(a), parse_time(b)) for a, b in ((1985, 2010), (2010, 2020)))
    compare("Italy", settings | {"min_mag": 2.95, "target_mag": 2.95}, events, *spans)


def comcat():
    data = Dataset(shared("short_term"), "ComCat_25")
    spans = data.period("training_start", "test_start"), data.period("test_start", "test_end")
    # Every third day keeps the run short.
    compare("ComCat", data.settings, data.events, *spans, apart_days=3)


if __name__ == "__main__":
    for part in sys.argv[1:] or ("italy", "comcat"):
        {"italy": italy, "comcat": comcat}[part]()
