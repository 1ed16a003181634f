"""A surface as a NetCDF grid.

HDF5 is a large C library that a damaged file can crash or hang, so `netcdf` runs as a process of
its own.
"""

import io
import os
import subprocess
import sys

import numpy as np

from quakecast.core.errors import InputError, TooLargeError
from quakecast.core.surface import Surface
from quakecast.formats.surfaces.netcdf import DAMAGED, REFUSED, TOO_LARGE
from quakecast.formats.surfaces.nodes import assemble, misplaced

_MAX_SECONDS = 120
_ENVIRONMENT = {"HDF5_PLUGIN_PRELOAD": "::", "OPENBLAS_NUM_THREADS": "1"}


def read_grid(content: bytes, name: str) -> Surface:
    """Read NetCDF-4 or classic NetCDF."""
    try:
        run = subprocess.run(
            [sys.executable, "-P", "-m", "quakecast.formats.surfaces.netcdf"],
            input=content,
            capture_output=True,
            env=os.environ | _ENVIRONMENT,
            timeout=_MAX_SECONDS,
        )
    except subprocess.TimeoutExpired:
        raise InputError(DAMAGED) from None
    if run.returncode in (REFUSED, TOO_LARGE):
        raise (InputError if run.returncode == REFUSED else TooLargeError)(run.stdout.decode())
    if run.returncode == 1:
        raise RuntimeError(f"the NetCDF reader did not start: {run.stderr.decode()[-500:]}")
    if run.returncode:
        raise InputError(DAMAGED)
    with np.load(io.BytesIO(run.stdout), allow_pickle=False) as found:
        longitude, latitude = np.meshgrid(found["longitudes"], found["latitudes"])
        depth_km = found["depth_km"]
    if misplaced(latitude, longitude).any():
        raise InputError(
            "the grid's coordinates are not longitudes and latitudes in degrees; "
            "reproject it, as `gmt grdproject -I` does"
        )
    return assemble(name, latitude.ravel(), longitude.ravel(), depth_km.ravel(), whole_grid=True)
