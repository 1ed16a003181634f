"""How kernels are compiled and where the compiled code is kept."""

import hashlib
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Reordered sums and fused multiply-adds let loops vectorise. NaN and infinity keep their meaning.
_VECTORISING = {"reassoc", "contract", "nsz", "arcp"}


@cache
def _cache_dir(package: Path) -> str | None:
    """Return a writable folder named after the source of a package's kernels and the shared ones.

    numba misses an edit to a callee in another file, and site-packages may be read-only.
    """
    digest = hashlib.sha256(numba.__version__.encode())
    for path in sorted({*Path(__file__).parent.glob("*.py"), *package.rglob("*.py")}):
        source = path.read_bytes()
        if b"seismicity.compiled" in source:
            digest.update(source)
    root = os.environ.get("NUMBA_CACHE_DIR") or (
        Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))  # noqa: PTH111
        / "quakecast"
    )
    folder = Path(root, f"kernels-{digest.hexdigest()[:16]}").absolute()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return str(folder)


def _compile(function: _Function, **options: Any) -> _Function:
    folder = _cache_dir(Path(function.__code__.co_filename).parent)
    # numba reads the folder when a function is decorated; other libraries keep their own.
    theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder or ""
    try:
        # Serial and without the GIL: windows run side by side on threads, and forks stay safe.
        decorate = numba.njit(cache=bool(folder), nogil=True, error_model="numpy", **options)
        return cast(_Function, decorate(function))
    finally:
        numba.config.CACHE_DIR = theirs


def kernel(function: _Function) -> _Function:
    """Compile a function with exact IEEE arithmetic."""
    return _compile(function)


def vector_kernel(function: _Function) -> _Function:
    """Compile a function whose sums may be reordered."""
    return _compile(function, fastmath=_VECTORISING)


def inlined(function: _Function) -> _Function:
    """Compile a scalar function into the loops that call it, keeping its own order of sums."""
    return _compile(function, fastmath={"contract"}, forceinline=True)


def in_place(function: _Function) -> _Function:
    """Compile a `vector_kernel` that makes no arrays, and so need not count references to any.

    Counting is most of the time of code that hands many arrays from call to call.
    """
    return _compile(function, fastmath=_VECTORISING, _nrt=False)
