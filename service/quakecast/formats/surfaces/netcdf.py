"""Finds the depths in a NetCDF file. As a program, it reads the file and writes an .npz."""

import io
import math
import re
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from quakecast.core.errors import InputError, TooLargeError, quoted
from quakecast.formats.surfaces import HDF5, MAX_NODES, THIN_IT

REFUSED, TOO_LARGE = 3, 4
DAMAGED = "the NetCDF file is damaged or cut short; fetch it again"
_REWRITE = "rewrite it with `gmt grdconvert` or `nccopy -k nc4`"
_LONGITUDES, _LATITUDES = ("x", "lon", "long", "longitude"), ("y", "lat", "latitude")
_DEPTHS = "z", "depth", "dep", "elevation"
_OTHER_SLAB2 = {"dip": "dip", "str": "strike", "thk": "thickness", "unc": "uncertainty"}
# Deflate, shuffle, Fletcher-32 and szip. Any other would be looked for as a plug-in on disk.
_BUILT_IN_FILTERS = {1, 2, 3, 4}
# NetCDF fills what was never written with about 1e37.
_MIN_FILL = 1e30
_MAX_MEMORY_BYTES = 2 * 2**30


@dataclass(frozen=True)
class _Variable:
    shape: tuple[int, ...]
    dimensions: Callable[[], list[str]]
    attributes: Mapping[str, Any]
    read: Callable[[], Any]

    def values(self) -> NDArray[np.float64]:
        if math.prod(self.shape) > MAX_NODES:
            raise TooLargeError(
                f"the grid has {math.prod(self.shape):,} nodes, past the limit of {MAX_NODES:,}; "
                f"{THIN_IT}"
            )
        stored = np.asarray(self.read())
        empty = ~(np.abs(stored.astype(np.float64)) < _MIN_FILL)
        for name in ("_FillValue", "missing_value"):
            empty |= np.isin(stored, np.asarray(self.attributes.get(name, ()), stored.dtype))
        scale = np.ravel(self.attributes.get("scale_factor", 1))[0]
        offset = np.ravel(self.attributes.get("add_offset", 0))[0]
        return np.where(empty, np.nan, stored.astype(np.float64) * scale + offset)


def find_depths(content: bytes) -> dict[str, NDArray[np.float64]]:
    """Return the axes, and the depths by row and column, as the file signs them."""
    try:
        title, variables = (_hdf5 if content.startswith(HDF5) else _classic)(content)
        return _depths(title, variables)
    except InputError:
        raise
    # The libraries raise whatever a damaged header happens to lead to.
    except Exception:
        raise InputError(DAMAGED) from None


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _classic(content: bytes) -> tuple[str, dict[str, _Variable]]:
    from scipy.io import netcdf_file

    if content.startswith(b"CDF\x05"):
        raise InputError(f"the file is CDF-5, which is not read; {_REWRITE}")
    file: Any = netcdf_file(io.BytesIO(content), mmap=False)

    def variable(one: Any) -> _Variable:
        return _Variable(one.shape, lambda: list(one.dimensions), one._attributes, lambda: one.data)

    title = _text(getattr(file, "title", ""))
    return title, {name: variable(one) for name, one in file.variables.items()}


def _hdf5(content: bytes) -> tuple[str, dict[str, _Variable]]:
    import h5py

    file = h5py.File(io.BytesIO(content), "r")

    def variable(name: str, one: Any) -> _Variable:
        def dimensions() -> list[str]:
            references = one.attrs.get("DIMENSION_LIST", ())
            return [file[scales[0]].name.lstrip("/") for scales in references if len(scales)]

        def read() -> Any:
            plist = one.id.get_create_plist()
            if {plist.get_filter(n)[0] for n in range(plist.get_nfilters())} - _BUILT_IN_FILTERS:
                raise InputError(f"{quoted(name)} is packed by a plug-in; {_REWRITE}")
            if one.dtype.kind not in "fiu" or math.prod(one.chunks or ()) > MAX_NODES:
                raise InputError(f"{quoted(name)} is not an ordinary grid of numbers; {_REWRITE}")
            return one[()]

        # Asked first, as even the shape of a virtual dataset may be looked up in other files.
        if one.is_virtual or one.external:
            raise _elsewhere(name)
        return _Variable(one.shape or (), dimensions, one.attrs, read)

    variables = {}
    for name in file:
        if not isinstance(file.get(name, getlink=True), h5py.HardLink):
            raise _elsewhere(name)
        if isinstance(one := file[name], h5py.Dataset):
            variables[name] = variable(name, one)
    return _text(file.attrs.get("title", "")), variables


def _elsewhere(name: str) -> InputError:
    return InputError(
        f"{quoted(name)} is a link or keeps its values in another file, which is never followed; "
        "save the grid as one self-contained file"
    )


def _depths(title: str, variables: dict[str, _Variable]) -> dict[str, NDArray[np.float64]]:
    if other := re.search(rf"slab2_({'|'.join(_OTHER_SLAB2)})_[^/]*$", title):
        raise InputError(
            f"by its title the file is Slab2's grid of {_OTHER_SLAB2[other[1]]}; "
            "take that of depth, which has '_dep_' in its name"
        )

    def only(what: str, names: tuple[str, ...], rank: int) -> str:
        shaped = [name for name, one in variables.items() if len(one.shape) == rank]
        named = [name for name in shaped if name.lower() in names]
        if len(found := named or (shaped if rank == 2 else [])) == 1:
            return found[0]
        held = ", ".join(quoted(name, 30) for name in list(variables)[:12]) or "none"
        raise InputError(
            f"the grid needs one {rank}-D variable of {what}, named {' or '.join(names)}, "
            f"and its variables are {held}; rename one, or {_REWRITE}"
        )

    x, y = only("longitudes", _LONGITUDES, 1), only("latitudes", _LATITUDES, 1)
    z = variables[only("depths", _DEPTHS, 2)]
    shape = variables[y].shape + variables[x].shape
    if z.shape not in (shape, shape[::-1]):
        raise InputError(f"the depths have shape {z.shape}, and the axes {shape}; {_REWRITE}")
    depth = z.values()
    if z.shape != shape or z.dimensions() == [x, y]:
        depth = depth.T
    in_metres = re.fullmatch(r"m|met(er|re)s?", _text(z.attributes.get("units", "")).lower())
    return {
        "longitudes": variables[x].values(),
        "latitudes": variables[y].values(),
        "depth_km": depth / 1000 if in_metres else depth,
    }


def _main() -> int:
    # A chunk that unpacks without end then fails to get memory, and counts as damage.
    with suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (_MAX_MEMORY_BYTES, _MAX_MEMORY_BYTES))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    try:
        found = find_depths(sys.stdin.buffer.read())
    except InputError as error:
        sys.stdout.buffer.write(str(error).encode(errors="replace"))
        return TOO_LARGE if isinstance(error, TooLargeError) else REFUSED
    packed = io.BytesIO()
    np.savez(packed, allow_pickle=False, **found)
    sys.stdout.buffer.write(packed.getbuffer())
    return 0


if __name__ == "__main__":
    sys.exit(_main())
