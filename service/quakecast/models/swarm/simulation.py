"""Simulating catalogs of mainshocks under the hypothesis.

Each cluster of each run holds the time of its next mainshock, drawn by inverse transform. That time
is drawn afresh whenever the intensity changes, which is exact, as a Poisson process has no memory.
"""

import numpy as np

from quakecast.core.arrays import Array, Ints
from quakecast.core.intensity import SimulatedCatalogs
from quakecast.core.time import Period
from quakecast.models.swarm.config import SwarmConfig
from quakecast.models.swarm.history import History, Queue
from quakecast.models.swarm.terms import NEVER, Shapes
from quakecast.seismicity.kernel_integrals.normal import draw_normal

PRINCIPAL, SECONDARY, UNRELATED = range(3)
ROLES = ("principal", "secondary", "unrelated")


def draw_unrelated(
    rng: np.random.Generator, config: SwarmConfig, span: Period, runs: int
) -> SimulatedCatalogs:
    """Return catalogs of the Poisson model, thinned by theta_f."""
    shocks = config.poisson().draw(rng, span, runs)
    return shocks[rng.random(len(shocks.run)) < config.theta_f(shocks.mag)]


def draw_from(
    rng: np.random.Generator, shapes: Shapes, terms: Array, run: Ints, time_us: Ints
) -> SimulatedCatalogs:
    """Return a mainshock from each term, anywhere on the Earth."""
    places = draw_normal(rng, terms["latitude"], terms["longitude"], terms["sigma_km"])
    return SimulatedCatalogs(run, time_us, *places, shapes.draw_mags(rng, terms))


def _next_us(
    rng: np.random.Generator, history: History, run: Ints, cluster: Ints, after_us: Ints
) -> Ints:
    shapes, terms = history.shapes, history.terms_at(run, cluster, after_us + 1)
    with np.errstate(divide="ignore", over="ignore"):
        wait = rng.exponential(size=len(run)) / shapes.mag_share(terms)
    time_us = shapes.time_of(terms, shapes.cumulative(terms, after_us) + wait)
    time_us = np.maximum(time_us, after_us + 1)
    if (over := time_us > terms["until_us"]).any():
        time_us[over] = _next_us(rng, history, run[over], cluster[over], terms["until_us"][over])
    return time_us


def simulate_runs(
    rng: np.random.Generator, history: History, span: Period
) -> tuple[SimulatedCatalogs, Ints]:
    """Take runs from the start of a span to its end. Return their mainshocks, with their roles."""
    config, (runs, swarms) = history.config, history.version.shape
    unrelated = draw_unrelated(rng, config, span, runs)
    queue, every = Queue(unrelated, runs), np.arange(runs)
    parts, roles = [unrelated], [np.full(len(unrelated.run), UNRELATED)]
    next_us = np.full((runs, swarms + 1), NEVER)

    def renew(run: Ints, cluster: Ints, after_us: Ints) -> None:
        next_us[run, cluster] = _next_us(rng, history, run, cluster, after_us)

    def score(shocks: SimulatedCatalogs) -> None:
        scores = history.score(shocks, shocks.time_us + config.link_us)
        related = scores["related"]
        renew(shocks.run[related], scores["cluster"][related], shocks.time_us[related])

    run, cluster = np.nonzero(history.version >= 0)
    renew(run, cluster, np.full(len(run), span.start_us - 1))
    joined_us = None
    for limit_us in history.epochs(span.end_us):
        if joined_us is not None:
            renew(every, history.joined[-1], np.full(runs, joined_us))
        joined_us = limit_us
        while True:
            cluster, own_us = next_us.argmin(axis=1), queue.next_us()
            time_us = next_us[every, cluster]
            due = queue.take((own_us <= limit_us) & (own_us <= time_us))
            run = np.flatnonzero((time_us <= limit_us) & (time_us < own_us))
            if not len(due) and not len(run):
                break
            terms = history.terms_at(run, cluster[run], time_us[run])
            shocks = draw_from(rng, history.shapes, terms, run, time_us[run])
            renew(run, cluster[run], time_us[run])
            inside = history.outline.contains(shocks.latitude, shocks.longitude)
            parts.append(shocks[inside])
            roles.append(np.where(np.isnan(terms["principal_mag"][inside]), PRINCIPAL, SECONDARY))
            score(SimulatedCatalogs.joined(unrelated[due], parts[-1]))
    return SimulatedCatalogs.joined(*parts), np.concatenate(roles)
