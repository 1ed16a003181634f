"""EEPAS: a fit against plain NumPy, growth with the precursors, and a year's forecast for Japan."""

import resource
import tempfile
import time
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

import quakecast
from benchmarks.timing import SHARED, best, row, shared
from quakecast.core.events import Events, time_order
from quakecast.core.time import Period, parse_time
from quakecast.experiments.workspace import LocalWorkspace
from quakecast.models.eepas import likelihoods
from quakecast.models.eepas.stages import PAPER_FOUR, RANGES
from quakecast.models.registry import parse_model
from quakecast.seismicity.maximise import maximise
from tests.support.eepas import Planar, reference
from tests.support.stack import command

JMA = "catalogs/japan_jma_1926_2007.csv"
JAPAN = {"south": 27, "north": 45, "west": 128, "east": 145}
MODEL = {"kind": "eepas", "catalog": "jma", "region": JAPAN, "min_mag": 4.45}
LEARNING = Period(parse_time(1965), parse_time(1996))
YEAR = Period(parse_time(2006), parse_time(2007))


def against_numpy(target_mag):
    """Both fits use L-BFGS-B from the same start, in the same scaled variables."""
    case, _, sets = reference(shared("reference/eepas_japan"))
    case = Planar(case.events, *case.half, case.days, mags=(target_mag, 9.05))
    start, ppe, ranges = sets["a"], case.ppe(), {name: RANGES[name] for name in PAPER_FOUR}

    def ours():
        held, targets = (case.scaling(start), start["mu"]), case.located(case.targets)
        of = likelihoods.of_mixture(case.precursory(), targets, case.days, case.mags, ppe, held)
        return maximise(of, ranges, [start]).log_likelihood

    def loss(scaled):
        values = {name: r.outward(x) for (name, r), x in zip(ranges.items(), scaled, strict=True)}
        return -case.plain_log_likelihood(start | values, ppe)

    def plain():
        first = [r.inward(start[name]) for name, r in ranges.items()]
        limits = [(r.inward(r.low), r.inward(r.high)) for r in ranges.values()]
        return -minimize(loss, first, method="L-BFGS-B", bounds=limits).fun

    (our_s, our_value), (plain_s, plain_value) = best(ours), best(plain, 2)
    assert abs(our_value - plain_value) < 1e-2
    row(
        f"four-parameter fit on {case.targets.shape[1]} targets, with set-up and errors",
        f"{our_s:.3f} s",
    )
    row(
        "  plain NumPy with numerical gradients, over that", f"{plain_s / our_s:.1f}", "at least 20"
    )


def tenfold(events):
    """Return the catalog with nine jittered copies of each event below the targets."""
    rng, small = np.random.default_rng(0), events[events.mag < 5.95]
    copies = [
        replace(
            small,
            id=small.id + f"-{number}",
            time_us=small.time_us + rng.integers(10**13, size=len(small)),
            latitude=small.latitude + rng.normal(0, 0.2, len(small)),
            longitude=small.longitude + rng.normal(0, 0.2, len(small)),
        )
        for number in range(9)
    ]
    joined = Events.joined(events, *copies)
    return joined[time_order(joined.time_us, joined.id)]


def forecast(snapshot, **settings):
    engine = parse_model(MODEL | settings).engine({"catalog": snapshot})
    return next(engine.forecasts([YEAR], LocalWorkspace()))


def growth(snapshot):
    more = replace(snapshot, events=tenfold(snapshot.events), mag_type=None)

    def fit(read):
        engine = parse_model(MODEL).engine({"catalog": read})
        return engine.fit(LEARNING, PAPER_FOUR, {}, LocalWorkspace())

    row("precursors, over those of the JMA file", f"{len(more.events) / len(snapshot.events):.1f}")
    for name, work in (
        ("fit", fit),
        ("forecast", forecast),
        ("weighted forecast", lambda read: forecast(read, weights="aftershocks")),
    ):
        few_s, many_s = best(lambda w=work: w(snapshot), 2)[0], best(lambda w=work: w(more), 1)[0]
        row(f"  {name}: time over {few_s:.2f} s", f"{many_s / few_s:.1f}", "about 10 at most")


def tables():
    names = {"kuril": "kur", "izu": "izu", "ryukyu": "ryu"}
    flags = [f"--surface={name}={SHARED}/geo/slab2_{file}_dep.csv" for name, file in names.items()]
    with tempfile.TemporaryDirectory() as out:
        start = time.perf_counter()
        run = command(
            "run", "examples/japan_eepas.toml", f"--catalog=jma={shared(JMA)}", *flags, "--out", out
        )
        assert run.returncode == 0, run.stderr
        row("Tables 1 to 9 with their figures", f"{time.perf_counter() - start:.0f} s", "minutes")


def main():
    snapshot = quakecast.read_catalog(shared(JMA)).snapshot
    seconds, issued = best(lambda: forecast(snapshot))
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    row(f"a year's forecast, {issued.rates.counts.shape}", f"{seconds:.2f} s", "seconds")
    row("  peak memory of the process", f"{peak_mb:.0f} MB", "under 1 GB")
    against_numpy(5.95)
    against_numpy(6.45)
    growth(snapshot)
    tables()


if __name__ == "__main__":
    main()
