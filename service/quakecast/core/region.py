"""Regions of the Earth: a box or a GeoJSON polygon, across the antimeridian too."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated, Any, Literal, Self

import numpy as np
import shapely
from pydantic import BeforeValidator, ConfigDict, Discriminator, Field, Tag, model_validator
from scipy.spatial import KDTree
from shapely.affinity import translate

from quakecast.core.arrays import Bools, Floats
from quakecast.core.frozen import Frozen
from quakecast.core.sphere import EARTH_RADIUS_KM, cartesian_km

# What no setting can raise. The limit in force is `Limits.max_polygon_vertices`.
MAX_VERTICES = 100_000
_MAX_EDGE_POINTS = 1_000_000
_MAX_CROSSINGS = 10_000
_EDGE_TOLERANCE_DEG = 1e-9

Latitude = Annotated[float, Field(ge=-90, le=90)]
Longitude = Annotated[float, Field(ge=-180, le=360)]
_Ring = tuple[Annotated[tuple[float, ...], Field(min_length=2, max_length=3)], ...]


@dataclass(frozen=True)
class Outline:
    """A region in longitude and latitude. Its longitudes run on past 180 rather than jump."""

    shape: shapely.Polygon | shapely.MultiPolygon

    def contains(self, latitude: Floats, longitude: Floats) -> Bools:
        """Return which points are inside or on the edge."""
        grown = self.shape.buffer(_EDGE_TOLERANCE_DEG, join_style="mitre")
        shapely.prepare(grown)
        west = grown.bounds[0]
        return np.asarray(shapely.intersects_xy(grown, (longitude - west) % 360 + west, latitude))

    def within_km(self, latitude: Floats, longitude: Floats, margin_km: float) -> Bools:
        near = self.contains(latitude, longitude)
        if margin_km > 0 and not near.all():
            # Edge points 0.01 degree apart place the margin to within half a kilometre.
            # An outline of over 10,000 degrees, a zigzag, gets fewer so that memory is bounded.
            step_deg = max(0.01, self.shape.length / _MAX_EDGE_POINTS)
            edge = shapely.get_coordinates(shapely.segmentize(self.shape, step_deg))
            chord_km = 2 * EARTH_RADIUS_KM * np.sin(margin_km / (2 * EARTH_RADIUS_KM))
            found_km, _ = KDTree(cartesian_km(edge[:, 1], edge[:, 0]).T).query(
                cartesian_km(latitude[~near], longitude[~near]).T, distance_upper_bound=chord_km
            )
            near[~near] = np.isfinite(found_km)
        return near

    def shared_part(self, other: shapely.Geometry) -> "Outline | None":
        """Return the intersection with a shape, whose longitudes may be 360 degrees off ours."""
        turns = shapely.union_all([translate(other, turn) for turn in (-360, 0, 360)])
        parts = [p for p in shapely.get_parts(shapely.intersection(self.shape, turns)) if p.area]
        return Outline(shapely.MultiPolygon(parts)) if parts else None

    def edges(self) -> Floats:
        """Return rows of (lon0, lat0, lon1, lat1), with the inside to the left of each."""
        rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(self.shape)))
        corners = [shapely.get_coordinates(ring) for ring in rings]
        return np.concatenate([np.hstack([ring[:-1], ring[1:]]) for ring in corners])

    def area_km2(self) -> float:
        """Return the true area, by Green's theorem on edges straight in longitude and latitude."""
        lon0, lat0, lon1, lat1 = np.radians(self.edges()).T
        mean_sine = np.sin((lat0 + lat1) / 2) * np.sinc((lat1 - lat0) / (2 * np.pi))
        return float(-(EARTH_RADIUS_KM**2) * np.sum((lon1 - lon0) * mean_sine))


class Box(Frozen):
    """A box in degrees, edges included. West beyond east crosses the antimeridian."""

    south: Latitude
    north: Latitude
    west: Longitude
    east: Longitude

    @model_validator(mode="after")
    def _has_area(self) -> Self:
        if self.south >= self.north:
            raise ValueError(f"south ({self.south:g}) must be below north ({self.north:g})")
        if not 0 < self.width_deg <= 360:
            raise ValueError(
                f"west ({self.west:g}) and east ({self.east:g}) must be more than 0 and at most "
                "360 degrees apart; use -180 and 180 for all longitudes"
            )
        return self

    @property
    def width_deg(self) -> float:
        return self.east - self.west + (360 if self.west > self.east else 0)

    def outline(self) -> Outline:
        west = self.west - 360 if self.west >= 180 else self.west
        return Outline(shapely.box(west, self.south, west + self.width_deg, self.north))


class Polygon(Frozen):
    """A GeoJSON Polygon or MultiPolygon. An edge takes the shorter way round the Earth."""

    # GeoJSON allows members of its own, such as bbox.
    model_config = ConfigDict(extra="ignore")

    type: Literal["Polygon", "MultiPolygon"]
    coordinates: tuple[Any, ...] = Field(description="Rings of [longitude, latitude].")

    @model_validator(mode="before")
    @classmethod
    def _read_rings(cls, data: Any) -> Any:
        if isinstance(data, dict) and data.get("type") in ("Polygon", "MultiPolygon"):
            depth = 3 if data["type"] == "Polygon" else 4
            return {**data, "coordinates": _nested_numbers(data.get("coordinates"), depth)}
        return data

    @model_validator(mode="after")
    def _is_valid(self) -> Self:
        self.outline()
        return self

    def outline(self) -> Outline:
        return _outline((self.coordinates,) if self.type == "Polygon" else self.coordinates)


def count_vertices(coordinates: Any) -> int:
    """Return the number of positions in GeoJSON coordinates, which need not be well formed."""
    if not isinstance(coordinates, list | tuple) or not coordinates:
        return 0
    if not isinstance(coordinates[0], list | tuple):
        return 1
    return sum(map(count_vertices, coordinates))


def _nested_numbers(value: Any, depth: int) -> Any:
    if depth == 0 and isinstance(value, int | float) and not isinstance(value, bool):
        return float(value) if abs(value) < 1e9 else np.inf
    if depth == 0 or not isinstance(value, list | tuple) or not value:
        raise ValueError(
            "coordinates must be a list of rings, each a list of [longitude, latitude] "
            "(for a MultiPolygon, a list of those)"
        )
    items = tuple(_nested_numbers(item, depth - 1) for item in value)
    if depth == 1 and len(items) < 2:
        raise ValueError("a position needs a longitude and a latitude")
    return items[:2] if depth == 1 else items


@lru_cache(maxsize=64)
def _outline(polygons: tuple[tuple[_Ring, ...], ...]) -> Outline:
    vertices = count_vertices(polygons)
    if vertices > MAX_VERTICES:
        raise ValueError(f"{vertices} vertices are over the limit of {MAX_VERTICES}; simplify it")
    parts = []
    for rings in polygons:
        shell, *holes = (_unwrapped(ring) for ring in rings)
        west = shell[:, 0].min()
        holes = [hole - [(hole[:, 0].min() - west) // 360 * 360, 0] for hole in holes]
        part = shapely.Polygon(shell, holes)
        if not part.is_valid:
            raise ValueError(f"the polygon is not valid: {shapely.is_valid_reason(part)}")
        parts.append(translate(part, -((west + 180) // 360) * 360))
    # Start from the part that gives the shortest span, so that halves cut at 180 join up again.
    candidates = (
        [translate(part, 360 * (part.bounds[0] < first.bounds[0])) for part in parts]
        for first in _beside_widest_gap(parts)
    )
    parts = min(candidates, key=_span_deg)
    if len(parts) > 1:
        _check_crossings(parts)
    shape = shapely.union_all(parts)
    assert isinstance(shape, shapely.Polygon | shapely.MultiPolygon)
    if _span_deg([shape]) > 360 + _EDGE_TOLERANCE_DEG:
        raise ValueError("the polygon spans more than 360 degrees; cut it at the antimeridian")
    return Outline(shape)


def _check_crossings(parts: list[shapely.Polygon]) -> None:
    """Refuse parts that overlap like a lattice: each crossing is a vertex of their union."""
    edges = [Outline(part).edges() for part in parts]
    owner = np.repeat(np.arange(len(parts)), [len(rows) for rows in edges])
    lines = np.asarray(shapely.linestrings(np.concatenate(edges).reshape(-1, 2, 2)))
    tree, crossings = shapely.STRtree(lines), 0
    # A few edges at a time, so that the pairs found never take much memory.
    for first in range(0, len(lines), 20):
        one, other = tree.query(lines[first : first + 20])
        one += first
        apart = owner[one] < owner[other]
        crossings += int(shapely.crosses(lines[one[apart]], lines[other[apart]]).sum())
        if crossings > _MAX_CROSSINGS:
            raise ValueError(
                f"the polygon's parts cross over {_MAX_CROSSINGS:,} times; merge or simplify them"
            )


def _beside_widest_gap(parts: list[shapely.Polygon]) -> list[shapely.Polygon]:
    ordered = sorted(parts, key=lambda part: part.bounds[0])
    west, _, east, _ = shapely.bounds(ordered).T
    gaps = west[1:] - np.maximum.accumulate(east)[:-1]
    return [ordered[0], ordered[int(gaps.argmax()) + 1]] if len(gaps) else ordered


def _span_deg(parts: list[Any]) -> float:
    west, _, east, _ = shapely.total_bounds(parts)
    return float(east - west)


def _unwrapped(ring: _Ring) -> Floats:
    points = np.array(ring)
    if not (np.abs(points) <= [360, 90]).all():
        raise ValueError("positions are [longitude, latitude], within 360 and 90 degrees of zero")
    if len(points) < 4 or (points[0] != points[-1]).any():
        raise ValueError("a ring needs at least four positions, and its last must equal its first")
    steps = np.diff(points[:, 0])
    # An edge from -180 to 180 goes all the way round: that is how a band or a cap is written.
    jumps = np.where((np.abs(steps) > 180) & (np.abs(steps) != 360), -np.sign(steps), 0)
    if jumps.sum() != 0:
        raise ValueError(
            "the ring goes round a pole, or has one edge of over 180 degrees; add vertices to "
            "long edges, and run a polar cap from -180 to 180 and back along the pole"
        )
    points[1:, 0] += 360 * np.cumsum(jumps)
    return points


def _geometry_of(value: Any) -> Any:
    """Accept the Feature, or the collection of one, that drawing tools wrap a polygon in."""
    if isinstance(value, dict) and value.get("type") == "FeatureCollection":
        features = value.get("features")
        if not isinstance(features, list) or len(features) != 1:
            raise ValueError("a FeatureCollection used as a region must hold exactly one feature")
        value = features[0]
    if isinstance(value, dict) and value.get("type") == "Feature":
        return value.get("geometry")
    return value


def _form(value: Any) -> str:
    is_polygon = isinstance(value, Polygon) or (isinstance(value, dict) and "type" in value)
    return "polygon" if is_polygon else "box"


Region = Annotated[
    Annotated[Box, Tag("box")] | Annotated[Polygon, Tag("polygon")],
    Discriminator(_form),
    BeforeValidator(_geometry_of),
]
