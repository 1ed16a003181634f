"""Which earthquakes and which region a model reads, and why it may have none."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from quakecast.core.arrays import Codes
from quakecast.core.errors import InputError
from quakecast.core.events import MAG_TOLERANCE, Events, Selection, Snapshot
from quakecast.core.intensity import Points
from quakecast.core.region import Outline
from quakecast.core.sphere import cartesian_km
from quakecast.core.surface import CLASSES, UNCLASSED, TectonicClass
from quakecast.core.time import DAY_US, Period, day
from quakecast.models.eepas.config import SmoothedSettings, UniformSettings
from quakecast.models.eepas.terms import Located
from quakecast.seismicity import tectonics
from quakecast.seismicity.etas.boundary import Boundary
from quakecast.seismicity.kernel_integrals.normal import boundary_of


def classes_of(config: UniformSettings, snapshot: Snapshot, rows: Events) -> Codes:
    """Return the classes of events whose ids are their row numbers in a snapshot."""
    if snapshot.surfaces:
        return tectonics.classify(rows, snapshot.surfaces, config.interface_km)
    if snapshot.tectonic_class is None:
        raise InputError(
            f"the model uses tectonic classes, but it names no `surfaces` and catalog "
            f"'{snapshot.name}' has no class column; upload a slab surface and name it, or upload "
            "the events with a tectonic_class column"
        )
    return snapshot.tectonic_class[rows.id.astype(np.int64)]


def selected(
    config: UniformSettings, snapshot: Snapshot, span: Period, min_mag: float, margin_km: float
) -> Events:
    """Return events with their row numbers for ids, by which `named` gives them back."""
    numbered = replace(snapshot.events, id=np.arange(len(snapshot.events)).astype(object))
    selection = config.model_copy(update={"min_mag": min_mag, "margin_km": margin_km})
    return Selection.select(selection, numbered.between(span.start_us, span.end_us))


def named(snapshot: Snapshot, rows: Events) -> Events:
    """Return `selected` events with their own ids."""
    return snapshot.events[rows.id.astype(np.int64)]


def outline_of(config: UniformSettings, snapshot: Snapshot) -> Outline:
    """Return the part of the region in which one part's targets can occur."""
    whole, name, surfaces = config.region.outline(), config.target_class, snapshot.surfaces
    if surfaces and not any(tectonics.underlies(surface, whole) for surface in surfaces):
        raise InputError(f"{misses(snapshot, whole)} Name a surface of this region.")
    if config.class_region:
        if part := whole.shared_part(config.class_region.outline().shape):
            return part
        raise InputError("class_region does not overlap the model's region")
    if name is None or not surfaces:
        return whole
    if part := tectonics.class_region(
        whole, name, surfaces, config.interface_km, config.max_depth_km
    ):
        return part
    raise InputError(
        f"class '{name}' is empty: under this region the slab surfaces lie too deep for such an "
        f"event within max_depth_km ({config.max_depth_km:g}); raise that, or choose another class"
    )


def misses(snapshot: Snapshot, outline: Outline) -> str:
    """Return a sentence for each surface that lies nowhere under a region."""
    return " ".join(
        f"Surface '{s.name}' misses the region: it lies within latitudes {s.latitudes[0]:g} to "
        f"{s.latitudes[-1]:g} and longitudes {s.eastings[0]:g} to {s.eastings[-1]:g}."
        for s in snapshot.surfaces
        if not tectonics.underlies(s, outline)
    )


def targets_of(
    config: UniformSettings, snapshot: Snapshot, outline: Outline, span: Period
) -> Events:
    """Return a model's targets, given the region of its classes."""
    rows = selected(config, snapshot, span, config.target_mag, 0)
    rows = rows[rows.mag < config.max_mag - MAG_TOLERANCE]
    if wanted := config.target_classes():
        rows = rows[np.isin(classes_of(config, snapshot, rows), list(map(CLASSES.index, wanted)))]
    return named(snapshot, rows[outline.contains(rows.latitude, rows.longitude)])


def describe_targets(config: UniformSettings) -> str:
    """Return what a target is, for messages."""
    kind = f"{config.target_class} earthquake" if config.target_class else "earthquake"
    return (
        f"{kind} of magnitude {config.target_mag:g} to {config.max_mag:g} and at most "
        f"{config.max_depth_km:g} km deep"
    )


class Predictors:
    """The earthquakes of one of a model's components, with their boundary integrals."""

    def __init__(self, inputs: "Inputs", events: Events) -> None:
        self.events, self.located, self._outline = events, inputs.located(events), inputs.outline

    @cached_property
    def boundary(self) -> Boundary:
        """What gives any kernel's mass in the region."""
        return boundary_of(self._outline, self.events.latitude, self.events.longitude)


class Inputs:
    """What one part of a model reads before some time. It holds for any fitted values."""

    def __init__(self, config: UniformSettings, snapshot: Snapshot, until_us: int) -> None:
        self._config, self.snapshot = config, snapshot
        covered = snapshot.coverage.span()
        start_us = covered.start_us if covered else until_us
        self.history = Period(
            start_us if config.history_start is None else config.history_start, until_us
        )
        self.outline = outline_of(config, snapshot)

    def days(self, time_us: int) -> float:
        """Return a time as days since the start of the history."""
        return (time_us - self.history.start_us) / DAY_US

    def located(self, points: Points) -> Located:
        """Return earthquakes as the equations take them."""
        position_km = np.ascontiguousarray(cartesian_km(points.latitude, points.longitude))
        return Located(position_km, (points.time_us - self.history.start_us) / DAY_US, points.mag)

    def targets(self, span: Period) -> Events:
        """Return this part's targets."""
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
        """The past earthquakes of the targets' size that PPE smooths."""
        classes = getattr(self._config, "ppe_classes", None)
        return self._predictors(self._config.target_mag, classes, "past targets for PPE to smooth")

    @cached_property
    def precursors(self) -> Predictors:
        """The earthquakes of the time-varying part."""
        classes = getattr(self._config, "precursor_classes", None)
        return self._predictors(self._config.min_mag, classes, "precursors")
