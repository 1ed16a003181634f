"""Storing the models that a joint experiment makes, and issuing their first forecasts."""

from collections.abc import Iterator
from dataclasses import replace
from pkgutil import resolve_name
from typing import Any

from quakecast.core.intermediate import Stage, Workspace
from quakecast.experiments.base import Outcome, Staged
from quakecast.experiments.joint import JointExperiment
from quakecast.jobs.context import Context
from quakecast.jobs.issuing import IssuedSeries
from quakecast.store import catalogs, models


class Publishing(Staged):
    """A joint experiment as a job. Its workspace is always a task's Context."""

    def __init__(self, experiment: JointExperiment[Any]) -> None:
        self._experiment = experiment

    def _publish(self, context: Workspace) -> dict[str, IssuedSeries]:
        """Store the models, which changes nothing the second time, and return what they issue."""
        assert isinstance(context, Context)
        products, stored, series = self._experiment.products(context), {}, {}
        with context.fenced() as connection:
            for name, config in sorted(products.models.items()):
                stored[name] = models.put(connection, name, config)
                for catalog in sorted(stored[name].catalog_names()):
                    catalogs.find(connection, catalog, lock=True)
        for name, span in products.forecasts.items():
            series[name] = IssuedSeries(stored[name].config, self._experiment.catalogs, span)
            series[name].stored = stored[name]
        return series

    def stages(self, workspace: Workspace) -> Iterator[Stage]:
        yield from self._experiment.stages(workspace)
        for series in self._publish(workspace).values():
            yield from series.stages(workspace)

    def finish(self, workspace: Workspace) -> Outcome:
        outcome = self._experiment.finish(workspace)
        issued = {name: one.report(workspace) for name, one in self._publish(workspace).items()}
        if not issued:
            return outcome
        assert isinstance(workspace, Context)
        wanted, limits = (
            self._experiment.products(workspace).schedules,
            self._experiment.catalogs.limits,
        )
        # By name, as schedules queue jobs and so stand above them.
        offer = resolve_name("quakecast.live.scheduling:offer")
        with workspace.fenced() as connection:
            scheduled = [name for name in wanted if offer(connection, name, wanted[name], limits)]
        return replace(outcome, result=outcome.result | {"issued": issued, "scheduled": scheduled})
