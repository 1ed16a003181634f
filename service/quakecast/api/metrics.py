"""Prometheus metrics. All but the request counts are read from the store, so they cover workers."""

from collections.abc import Iterator, Mapping

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import generate_latest
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from quakecast.api.common import ServiceDep
from quakecast.core.errors import DatabaseRefusedError
from quakecast.jobs.service import Service
from quakecast.store import feeds, gauges
from quakecast.store.database import clock_us
from quakecast.store.outages import is_outage
from quakecast.version import __version__

router = APIRouter(tags=["service"])

_MEDIA_TYPE = "text/plain; version=0.0.4"


def _gauge(name: str, meaning: str, value: float) -> Metric:
    return GaugeMetricFamily(f"quakecast_{name}", meaning, value)


def _gauges(name: str, meaning: str, label: str, values: Mapping[str, float]) -> Metric:
    family = GaugeMetricFamily(f"quakecast_{name}", meaning, labels=[label])
    for key, value in values.items():
        family.add_metric([key], value)
    return family


def _stored(service: Service) -> list[Metric]:
    with service.database.read() as connection:
        queue, jobs = gauges.queue(connection), gauges.jobs_by_state(connection)
        ages, left = gauges.forecast_times(connection)
        healths, now_us = feeds.healths(connection), clock_us(connection)
    feed_ages = {feed.catalog: feed.age_seconds(now_us) for feed in healths}
    stale = {feed.catalog: feed.stale(now_us) for feed in healths}
    return [
        _gauge("queue_depth", "Tasks that wait for a worker.", queue.waiting),
        _gauge("tasks_running", "Tasks that a live worker holds.", queue.running),
        _gauge("queue_wait_seconds", "Age of the oldest job not yet started.", queue.wait_seconds),
        _gauges("jobs", "Stored jobs.", "state", jobs),
        _gauges("feed_age_seconds", "Time since the last successful poll.", "catalog", feed_ages),
        _gauges("feed_stale", "1 if that is too long.", "catalog", stale),
        _gauges("forecast_age_seconds", "Time since the latest forecast was made.", "model", ages),
        _gauges("forecast_remaining_seconds", "Time until it expires.", "model", left),
    ]


class _ServiceCollector(Collector):
    def __init__(self, service: Service) -> None:
        self._service = service

    def collect(self) -> Iterator[Metric]:
        up = {"database": True, "broker": self._service.broker.reachable()}
        try:
            yield from _stored(self._service)
        except Exception as error:
            if not is_outage(error) and not isinstance(error, DatabaseRefusedError):
                raise
            up["database"] = False
        yield _gauges("dependency_up", "Whether it answered this scrape.", "dependency", up)
        yield _gauges("build_info", "The release.", "version", {__version__: 1})


@router.get("/metrics", response_class=PlainTextResponse)
def get_metrics(request: Request, service: ServiceDep) -> Response:
    """Give metrics for Prometheus. It answers even while the database or the broker is down."""
    parts = request.app.state.metrics, _ServiceCollector(service)
    return Response(b"".join(map(generate_latest, parts)), media_type=_MEDIA_TYPE)
