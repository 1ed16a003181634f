"""The earthquakes that a model reads, and why it may have none."""

from functools import cached_property

import numpy as np

from quakecast.core.errors import InputError
from quakecast.core.events import Events, Snapshot
from quakecast.core.intensity import Points
from quakecast.core.sphere import cartesian_km
from quakecast.core.surface import CLASSES, UNCLASSED, TectonicClass
from quakecast.core.time import DAY_US, Period, day
from quakecast.models.eepas.config import SmoothedSettings, UniformSettings
from quakecast.models.eepas.targets import classes_of, named, outline_of, selected, targets_of
from quakecast.models.eepas.terms import Located
from quakecast.seismicity.etas.boundary import Boundary
from quakecast.seismicity.kernel_integrals.normal import boundary_of


class Predictors:
    def __init__(self, inputs: "Inputs", events: Events) -> None:
        self.events, self.located, self._outline = events, inputs.located(events), inputs.outline

    @cached_property
    def boundary(self) -> Boundary:
        return boundary_of(self._outline, self.events.latitude, self.events.longitude)


class Inputs:
    """What one part of a model reads before some time. It does not depend on fitted values."""

    def __init__(self, config: UniformSettings, snapshot: Snapshot, until_us: int) -> None:
        self._config, self.snapshot = config, snapshot
        if (start_us := config.history_start) is None:
            start_us = covered.start_us if (covered := snapshot.coverage.span()) else until_us
        self.history = Period(start_us, until_us)
        self.outline = outline_of(config, snapshot)

    def days(self, time_us: int) -> float:
        return (time_us - self.history.start_us) / DAY_US

    def located(self, points: Points) -> Located:
        position_km = np.ascontiguousarray(cartesian_km(points.latitude, points.longitude))
        return Located(position_km, (points.time_us - self.history.start_us) / DAY_US, points.mag)

    def targets(self, span: Period) -> Events:
        return targets_of(self._config, self.snapshot, self.outline, span)

    def empty_class(self) -> str | None:
        """Say so if the region has earthquakes, of any size read, but none of the target class."""
        config, name = self._config, self._config.target_class
        if name is None:
            return None
        lowest = min(config.min_mag, config.target_mag)
        rows = selected(config, self.snapshot, self.history, lowest, 0)
        codes = classes_of(config, self.snapshot, rows)
        if not len(rows) or (codes == CLASSES.index(name)).any():
            return None
        unclassed = int((codes == UNCLASSED).sum())
        read_from = "the surfaces and the depths" if self.snapshot.surfaces else "the class column"
        return (
            f"class '{name}' is empty: none of the region's {len(rows):,} earthquakes of magnitude "
            f"{lowest:g} or more from {self.history} has it"
            + f", and {unclassed:,} have no class" * bool(unclassed)
            + f". Choose another class, or check {read_from}"
        )

    def why_no_targets(self, span: Period, cure: str) -> str:
        """Return the end of a message that starts "there are no targets"."""
        if empty := self.empty_class():
            return f", as {empty}"
        config = self._config
        kind = f"{config.target_class} earthquake" if config.target_class else "earthquake"
        return (
            f": the region has no {kind} of magnitude {config.target_mag:g} to {config.max_mag:g} "
            f"and at most {config.max_depth_km:g} km deep from {span}. {cure}"
        )

    def _predictors(
        self, min_mag: float, classes: tuple[TectonicClass, ...] | None, role: str
    ) -> Predictors:
        config, snapshot = self._config, self.snapshot
        assert isinstance(config, SmoothedSettings)
        rows = selected(config, snapshot, self.history, min_mag, config.margin_km)
        before = len(rows)
        if classes or config.slab_predictor_max_depth_km is not None:
            codes = classes_of(config, snapshot, rows)
            if config.slab_predictor_max_depth_km is not None:
                deep = rows.depth_km > config.slab_predictor_max_depth_km
                codes = np.where(deep & (codes == CLASSES.index("slab")), UNCLASSED, codes)
            rows = rows[np.isin(codes, list(map(CLASSES.index, classes or CLASSES)))]
        if len(rows):
            return Predictors(self, named(snapshot, rows))
        wanted = f"of magnitude {min_mag:g} or more from {self.history}"
        if before:
            raise InputError(
                f"class {' and '.join(map(repr, classes or CLASSES))} is empty, so there are no "
                f"{role}: none of the {before:,} earthquakes {wanted} has it. Choose other "
                "predictor classes, or check the surfaces and depths"
            )
        raise InputError(
            f"there are no {role}: catalog '{snapshot.name}' has no earthquake {wanted} within "
            f"{config.margin_km:g} km of the region and {config.max_depth_km:g} km of the surface. "
            f"Choose a time after {day(self.history.end_us)}, a wider region or a lower magnitude"
        )

    @cached_property
    def large(self) -> Predictors:
        classes = getattr(self._config, "ppe_classes", None)
        return self._predictors(self._config.target_mag, classes, "past targets for PPE to smooth")

    @cached_property
    def precursors(self) -> Predictors:
        classes = getattr(self._config, "precursor_classes", None)
        return self._predictors(self._config.min_mag, classes, "precursors")
