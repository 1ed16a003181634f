"""How much memory this process has, and the refusal of work that cannot fit in it."""

import ctypes
import gc
import math
import os
from contextlib import suppress
from pathlib import Path

from quakecast.core.errors import TooLargeError

# Python, its libraries and the compiled kernels.
_IDLE_BYTES = 350_000_000
_CONTAINER_LIMITS = "/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"


def allowed_bytes() -> float:
    """Return the least of the machine's memory, its container's, and any `ulimit -v`."""
    limits = [math.inf]
    with suppress(ImportError, ValueError, OSError):
        import resource

        limits += [resource.getrlimit(resource.RLIMIT_AS)[0]]
        limits += [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(limit for limit in limits if limit > 0)


def resident_bytes() -> int | None:
    """Return what this process holds now, where the system says so."""
    with suppress(OSError):
        return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")
    return None


def require_memory(size_bytes: float, what: str, cure: str) -> None:
    """Refuse work before it starts. `size_bytes` should err low, so that what fits is let in."""
    if (needed := size_bytes + _IDLE_BYTES) > (allowed := allowed_bytes()):
        raise TooLargeError(
            f"{what} needs at least {needed / 1e9:.1f} GB of memory, and this process may use "
            f"{allowed / 1e9:.1f} GB; {cure}, or give it more"
        )


def release_freed() -> None:
    """Have glibc return freed blocks to the system. Large arrays cannot reuse them."""
    # Compiling a kernel leaves cycles that hold its first call's arrays.
    gc.collect()
    with suppress(OSError, AttributeError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)


def prefer_to_be_killed() -> None:
    """Ask Linux to end this process first when memory runs out, not the API or the database."""
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("500")
