"""What the fork server of `forked` loads once, so that no command has to."""

import gc

import quakecast_workers.worker  # noqa: F401
from tests.support.catalogs import QUICK, forecasts_of, hokkaido

forecasts_of(hokkaido(), 2004, 2004.5, **QUICK | {"ta_years": 0.5})
gc.freeze()
