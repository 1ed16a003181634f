import numpy as np
import pytest

from tests.support.etas_forecast import TRUTH, days, fitted, plain_catalogs


@pytest.fixture(scope="session")
def classic_catalog():
    """Thirty years of a known classic ETAS."""
    return plain_catalogs(np.random.default_rng(1), TRUTH, days(0, 11_000))[1]


@pytest.fixture(scope="session")
def extended():
    """An extended model in which every part matters."""
    effects = {
        "productivity": {"mid_hours": 0.15, "density": -0.1, "aftershock_surplus": 0.3},
        "c": {"activity": -0.3},
        "p": {"shadow": 0.05},
        "width": {"near_days": -0.3, "aftershock_spread": 0.7},
        "rho": {"activity": 0.1},
        "stretch": {"constant": 0.8},
        "shift": {"constant": 0.4, "aftershocks_seen": 0.5},
    }
    return TRUTH | {"extension": {"scale_km": 3, "blind_mag": 3.5, "effects": effects}}


@pytest.fixture(scope="session")
def default_fit(classic_catalog):
    return fitted({}, classic_catalog, days(500, 6000))
