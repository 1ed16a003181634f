"""Print the regions of examples/global_quiescence.toml, and write the catalog extract it reads.

    python scripts/make_subduction_zones.py PB2002_boundaries.json comcat.csv extract.csv.gz

The rule reads Bird's (2003) plate boundaries, and no earthquake from the test period:

1. Take the boundaries of type "subduction", less their parts in the paper's Kuril-Japan box.
2. Those whose ends meet form one trench.
3. A cell of 1 by 1 degree outside that box belongs to the trench nearest its centre, within 300 km.
4. A zone is kept if it has at least 100 events of M 5 or more, at most 60 km deep, in the 16 years
   before the test. That is twice what an ETAS fit needs.
"""

import csv
import gzip
import json
import sys
import textwrap
from pathlib import Path

import numpy as np
import shapely
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from quakecast.core.arrays import Floats, Ints
from quakecast.core.region import Outline
from quakecast.core.sphere import cartesian_km

REACH_KM, MEETING_KM, MIN_EVENTS = 300, 1, 100
# The extract reaches this far beyond the zones, for models that set margin_km.
MARGIN_KM = 100
KURIL_JAPAN = shapely.box(138, 25, 163, 55)
BEFORE_TEST = "1980", "1996"


def trenches(file: Path) -> list[Floats]:
    """Return each trench as closely spaced points in space."""
    features = json.loads(file.read_text())["features"]
    lines = [f["geometry"]["coordinates"] for f in features if f["properties"]["Type"]]
    outside = shapely.get_parts(
        shapely.difference(list(map(shapely.LineString, lines)), KURIL_JAPAN)
    )
    dense = [shapely.get_coordinates(line.segmentize(0.05)) for line in outside if line.length]
    points = [cartesian_km(line[:, 1], line[:, 0]).T for line in dense]
    ends = np.array([line[[0, -1]] for line in points])
    apart_km = np.linalg.norm(ends[:, None, :, None] - ends[None, :, None, :], axis=-1)
    count, trench = connected_components(apart_km.min(axis=(2, 3)) < MEETING_KM)
    return [np.vstack([points[i] for i in np.flatnonzero(trench == n)]) for n in range(count)]


def zones(lines: list[Floats]) -> Ints:
    """Return each cell's trench, or -1, in rows from 90 S and columns from 0 E."""
    north, east = np.mgrid[-89.5:90, 0.5:360]
    centres = cartesian_km(north.ravel(), east.ravel()).T
    apart_km = np.array(
        [KDTree(line).query(centres, distance_upper_bound=REACH_KM)[0] for line in lines]
    )
    near = (
        np.isfinite(apart_km).any(axis=0) & ~shapely.contains_xy(KURIL_JAPAN, east, north).ravel()
    )
    return np.where(near, apart_km.argmin(axis=0), -1).reshape(north.shape)


def main(boundaries: Path, catalog: Path, extract: Path) -> None:
    zone = zones(trenches(boundaries))
    header, *rows = csv.reader(catalog.read_text().splitlines())
    north, east, depth_km, mag = np.array([[v or "nan" for v in r[1:5]] for r in rows], float).T
    zone_of = zone[np.floor(north).astype(int) + 90, np.floor(east).astype(int) % 360]
    early = np.array([BEFORE_TEST[0] <= row[0] < BEFORE_TEST[1] for row in rows])
    counted = zone_of[early & (mag >= 5) & (depth_km <= 60)]
    read = np.zeros(len(rows), dtype=np.bool_)
    for number in range(zone.max() + 1):
        south, west = np.nonzero(zone == number)
        shape = shapely.union_all(shapely.box(west, south - 90, west + 1, south - 89)).simplify(0)
        events = int((counted == number).sum())
        print(f"\n# {events} events before the test, within {shape.bounds}")
        if events >= MIN_EVENTS:
            read |= Outline(shape).within_km(north, east, MARGIN_KM) & ~(depth_km > 60)
            assert isinstance(shape, shapely.Polygon)
            geometry = json.loads(shapely.to_geojson(shape))
            rings = json.dumps(geometry["coordinates"], separators=(",", ":")).replace(".0", "")
            listed = textwrap.indent(textwrap.fill(rings.replace("],", "], ")[2:-2], 98), "  ")
            print(f'type = "Polygon"\ncoordinates = [[\n{listed}\n]]')
    lines = (",".join(row) + "\n" for row in (header, *(rows[i] for i in np.flatnonzero(read))))
    extract.write_bytes(gzip.compress("".join(lines).encode(), mtime=0))


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
