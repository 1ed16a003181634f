"""Warnings of a model that is scored on other earthquakes than it sets out to forecast."""

from collections.abc import Iterator

from quakecast.core.targets import TargetRule
from quakecast.core.time import Period
from quakecast.evaluation.scoreboard.common_grid import CommonGrid
from quakecast.experiments.base import Catalogs
from quakecast.experiments.replay.spec import RankingSpec
from quakecast.models.horizon import HorizonConfig


def target_warnings(
    spec: RankingSpec, rule: TargetRule, grid: CommonGrid, span: Period, catalogs: Catalogs
) -> Iterator[str]:
    counts, depths_km = {}, {n: catalogs.gridded[n][0].max_depth_km for n in spec.gridded_names()}
    for name in spec.model_names():
        model = catalogs.model(name)
        if isinstance(model, HorizonConfig):
            own = model.select_targets(catalogs.observed(model, rule), span, rule).events
            counts[name], depths_km[name] = len(grid.locate(own).events), model.max_depth_km
        elif (own_mag := model.own_targets().min_mag) != rule.min_mag:
            yield (
                f"The alarms of '{name}' are meant for magnitudes from {own_mag:g} up, and are "
                f"scored from {rule.min_mag:g} up."
            )
    scored = next(iter(counts.values()))
    for name in (name for name, count in counts.items() if count != scored):
        yield (
            f"'{name}' sets out to forecast {counts[name]:,} earthquakes, and is scored on the "
            f"baseline's {scored:,}. To score all on its own, make it the baseline."
        )
    for name, depth_km in depths_km.items():
        if depth_km is not None and depth_km > rule.max_depth_km:
            yield (
                f"'{name}' forecasts down to {depth_km:g} km and the targets end at "
                f"{rule.max_depth_km:g} km, so it expects too many. Give all one max_depth_km."
            )
    if rule.aftershock_days:
        yield "Aftershocks are no targets here, and the models' rates are not lowered for that."
