"""Tectonic classes, and the earthquakes and region that they leave a model. No numba here."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import shapely

from quakecast.core.arrays import Codes
from quakecast.core.errors import InputError
from quakecast.core.events import MAG_TOLERANCE, Events, Selection, Snapshot
from quakecast.core.region import Outline
from quakecast.core.surface import CLASSES
from quakecast.core.time import Period
from quakecast.seismicity import tectonics

if TYPE_CHECKING:
    from quakecast.models.eepas.config import UniformSettings


def classes_of(config: "UniformSettings", snapshot: Snapshot, rows: Events) -> Codes:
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
    config: "UniformSettings", snapshot: Snapshot, span: Period, min_mag: float, margin_km: float
) -> Events:
    """Return events with their row numbers for ids, by which `named` gives them back."""
    numbered = replace(snapshot.events, id=np.arange(len(snapshot.events)).astype(object))
    selection = config.model_copy(update={"min_mag": min_mag, "margin_km": margin_km})
    return Selection.select(selection, numbered.during(span))


def named(snapshot: Snapshot, rows: Events) -> Events:
    """Return `selected` events with their own ids."""
    return snapshot.events[rows.id.astype(np.int64)]


def outline_of(config: "UniformSettings", snapshot: Snapshot) -> Outline:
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
    config: "UniformSettings", snapshot: Snapshot, outline: Outline, span: Period
) -> Events:
    rows = selected(config, snapshot, span, config.target_mag, 0)
    rows = rows[rows.mag < config.max_mag - MAG_TOLERANCE]
    if wanted := config.target_classes():
        rows = rows[np.isin(classes_of(config, snapshot, rows), list(map(CLASSES.index, wanted)))]
    return named(snapshot, rows[outline.contains(rows.latitude, rows.longitude)])


def whole_outline(config: "UniformSettings", snapshot: Snapshot) -> Outline:
    shape = shapely.union_all([outline_of(part, snapshot).shape for part in config.parts()])
    assert isinstance(shape, shapely.Polygon | shapely.MultiPolygon)
    return Outline(shape)
