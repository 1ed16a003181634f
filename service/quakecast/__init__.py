"""Earthquake catalogs in, scored forecasts out.

The names below and those of `quakecast.plugin` are the whole public Python API. Other submodules
may change in any release.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from quakecast.core.errors import QuakecastError
from quakecast.version import __version__

if TYPE_CHECKING:
    from quakecast.client import Client, ServerError
    from quakecast.library import (
        advisory,
        class_study,
        compare,
        consistency,
        cross_validate,
        decluster,
        evaluate,
        fit,
        forecast,
        pool,
        read_catalog,
        readings,
        replay,
        robustness,
        sequences,
        series,
        setup,
        simulate,
        sweep,
        verify,
    )

__all__ = [
    "Client",
    "QuakecastError",
    "ServerError",
    "__version__",
    "advisory",
    "class_study",
    "compare",
    "consistency",
    "cross_validate",
    "decluster",
    "evaluate",
    "fit",
    "forecast",
    "pool",
    "read_catalog",
    "readings",
    "replay",
    "robustness",
    "sequences",
    "series",
    "setup",
    "simulate",
    "sweep",
    "verify",
]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


def __getattr__(name: str) -> Any:
    # Loaded on first use: the API process imports this package, and must not load numba.
    if name in ("Client", "ServerError"):
        return getattr(import_module("quakecast.client"), name)
    if name in __all__:
        return getattr(import_module("quakecast.library"), name)
    raise AttributeError(f"module 'quakecast' has no attribute '{name}'")
