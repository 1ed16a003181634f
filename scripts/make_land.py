"""Turn world-atlas's TopoJSON of land into the file that the page and the figures draw.

    npm pack world-atlas && tar xzf world-atlas-*.tgz
    python scripts/make_land.py package/land-10m.json service/quakecast/web/vendor/land.json.gz

Each ring is closed, and is a flat list of steps east and north from (0, 0), in units of
`unit_deg`. Its longitudes run on past 180 rather than jump.
"""

import gzip
import json
import sys
from pathlib import Path

import numpy as np
import shapely

UNIT_DEG, TOLERANCE_DEG = 0.005, 0.009


def rings(topology):
    transform = topology["transform"]
    arcs = [np.cumsum(a, 0) * transform["scale"] + transform["translate"] for a in topology["arcs"]]
    for land in topology["objects"]["land"]["geometries"]:
        for polygon in land["arcs"]:
            for ring in polygon:
                points = np.concatenate([arcs[i] if i >= 0 else arcs[~i][::-1] for i in ring])
                yield np.column_stack([np.unwrap(points[:, 0], period=360), points[:, 1]])


def steps(ring):
    # The fjords of the far north and south would take half of the file.
    tolerance_deg = TOLERANCE_DEG * (3 if np.abs(ring[:, 1]).min() > 62 else 1)
    thinned = shapely.linestrings(ring).simplify(tolerance_deg, preserve_topology=False)
    units = np.rint(shapely.get_coordinates(thinned) / UNIT_DEG).astype(int)
    return np.diff(units, axis=0, prepend=0).ravel().tolist()


if __name__ == "__main__":
    source, target = map(Path, sys.argv[1:])
    kept = [ring for ring in map(steps, rings(json.loads(source.read_bytes()))) if len(ring) >= 8]
    text = json.dumps({"unit_deg": UNIT_DEG, "rings": kept}, separators=(",", ":"))
    target.write_bytes(gzip.compress(text.encode(), mtime=0))
