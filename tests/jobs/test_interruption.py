"""Work in pieces: a stop reaches into every model's kernels, and the cuts change no number."""

import numpy as np
import pytest

from quakecast.core import pieces
from quakecast.core.arrays import pack
from quakecast.core.events import Snapshot
from quakecast.core.rounding import round_rates
from quakecast.core.time import Period, parse_time
from quakecast.experiments.base import Outcome
from quakecast.experiments.workspace import LocalWorkspace
from quakecast.jobs.context import Handler
from quakecast.models.engine import HasIntensity
from quakecast.store import filters, jobs
from tests.jobs.test_leases import job, new_job, runner
from tests.models.test_contract import YEAR, usual
from tests.support.catalogs import hokkaido

KINDS = "eepas", "etas", "quiescence", "smoothed"


class Stop(Exception):
    pass


def engine_of(kind):
    snapshot = Snapshot.of("c", hokkaido(), parse_time(1975), YEAR.end_us)
    config = usual(kind)
    if kind == "etas":
        config = config.model_copy(update={"simulations": 200})
    return config.engine({"catalog": snapshot})


def numbers(engine):
    (forecast,) = engine.forecasts([YEAR], LocalWorkspace())
    found = [forecast.checksum()]
    if isinstance(engine, HasIntensity):
        intensity, points = engine.intensity(YEAR), hokkaido().during(YEAR)
        found += [intensity.density(points), *intensity.marginals(points, engine.config.mags)]
    return found


@pytest.mark.parametrize("count", [0, 1, 7, 5000, 10**7])
@pytest.mark.parametrize("seconds", [0.0, 1e9])
def test_pieces_cover_every_row_once(count, seconds, monkeypatch):
    monkeypatch.setattr(pieces, "PIECE_SECONDS", seconds)
    parts = list(pieces.pieces(count))
    assert [part.start for part in parts] == [0, *(part.stop for part in parts[:-1])]
    assert parts[-1].stop == count and len(parts) <= 2048
    assert count < 10**7 or len(parts) >= 16


@pytest.mark.parametrize("kind", KINDS)
def test_where_the_work_is_cut_changes_no_bit(kind, monkeypatch):
    whole = numbers(engine_of(kind))
    monkeypatch.setattr(pieces, "PIECE_SECONDS", 0.0)
    np.testing.assert_equal(numbers(engine_of(kind)), whole)


def test_a_fit_is_the_same_however_it_is_cut_and_wherever_its_arrays_lie(monkeypatch):
    def fitted():
        span = Period(parse_time(1990), YEAR.start_us)
        return engine_of("etas").fit(span, None, {}, LocalWorkspace()).config

    whole, rng, clutter = fitted(), np.random.default_rng(0), []
    for seconds in (0.0, 1e-4, 1e-3) * 4:
        monkeypatch.setattr(pieces, "PIECE_SECONDS", seconds)
        clutter = clutter[::2] + [np.empty(int(2**power)) for power in rng.uniform(2, 15, 300)]
        assert fitted() == whole


@pytest.mark.parametrize("kind", KINDS)
def test_an_engine_that_was_interrupted_gives_the_same_numbers_later(kind):
    """A worker's tasks share an engine, and only one of them may have lost its lease."""
    engine, stops = engine_of(kind), 0

    class Stopping(LocalWorkspace):
        def checkpoint(self):
            self.left -= 1
            if self.left < 0:
                raise Stop

    for allowed in (1, 2, 3, 5, 8):
        workspace = Stopping()
        workspace.left = allowed
        try:
            with pieces.interruptible(workspace.checkpoint):
                list(engine.forecasts([YEAR], workspace))
        except Stop:
            stops += 1
    assert stops >= 2
    np.testing.assert_equal(numbers(engine), numbers(engine_of(kind)))


@pytest.mark.parametrize("step", [pack, filters.apply, lambda one: round_rates(one["rates"])])
def test_storing_rates_can_be_stopped(step):
    def stop():
        raise Stop

    with pieces.interruptible(stop), pytest.raises(Stop):
        step({"rates": np.random.default_rng(0).random((100, 100, 10))})


def test_a_cancel_reaches_a_kernel_that_has_no_workspace(database):
    done = []

    def lead(context):
        for part in pieces.pieces(10**6):
            done.append(part)
            with database.write() as connection:
                jobs.cancel(connection, job_id)
            assert context.lost.wait(60)
        return Outcome({})

    job_id = new_job(database)
    runner(database, Handler(lead), lease_seconds=0.2).work()
    assert len(done) == 1 and job(database, job_id).state == "cancelled"
