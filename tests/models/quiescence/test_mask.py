import numpy as np
import pytest

from quakecast.core.events import Snapshot
from quakecast.core.sphere import distance_km
from quakecast.core.time import parse_time
from quakecast.experiments.workspace import LocalWorkspace
from quakecast.models.quiescence.mask import mask_days
from quakecast.seismicity.etas.settings import EtasParameters
from tests.support.catalogs import QUICK, forecasts_of, hokkaido, make_events
from tests.support.etas import JapanCase
from tests.support.shared import shared_path

WORKSPACE = LocalWorkspace()


def listed(*shock, until=None, **details):
    return Snapshot.of("large", make_events(*shock, **details), None, until and parse_time(until))


def forecast(year, large_events=None, **settings):
    return forecasts_of(hokkaido(), year, year + 0.5, WORKSPACE, large_events, **QUICK | settings)[
        1
    ][0]


def test_lengths_with_the_reference_fit():
    japan = JapanCase(shared_path("reference/etas_japan"))
    etas = japan.parameters
    background_per_day = etas.mu * japan.fit["background_integral"] / (5844 - 731)
    offspring = etas.A * np.exp(etas.alpha * (np.array([7.6, 8.0]) - 4.8))
    years = [mask_days(etas, k, background_per_day, 0.01) / 365.25 for k in offspring]
    assert np.round(years, 1).tolist() == [0.8, 1.3]


def test_the_mask_is_a_disc_that_overrides_alarms_until_p_after_is_one_percent():
    shock = listed([2000.2], 41.03, 143.06, mag=7.45, until=2010)
    masked, free = forecast(2000.5, shock), forecast(2000.5, aftershock_mask=False)
    grid = masked.map.grid
    disc = distance_km(41.0, 143.1, grid.latitudes()[:, None], grid.longitudes()) <= 60
    assert (free.map.codes[disc] >= 0).any()
    np.testing.assert_array_equal(masked.map.codes, np.where(disc, -1, free.map.codes))

    fit, (days,) = masked.details["etas"], masked.tables["masks"]["length_days"]
    etas = EtasParameters(**fit["parameters"])
    omori = (etas.p - 1) / etas.c_days * (1 + days / etas.c_days) ** -etas.p
    own_per_day = etas.A * np.exp(etas.alpha * 2.45) * omori
    assert own_per_day / (own_per_day + fit["background_per_day"]) == pytest.approx(0.01)
    assert not forecast(2008, shock).tables["masks"]["active"].any()
    assert forecast(2008, shock, mask_rates="local").tables["masks"]["active"].all()


@pytest.mark.parametrize(
    "change", [{"mag": 7.44}, {"depth_km": 71}, {"latitude": 38.9}, {"times": [2000.5]}]
)
def test_what_is_not_masked(change):
    shock = {"times": [2000.2], "latitude": 41, "longitude": 143, "mag": 8} | change
    assert len(forecast(2000.5, listed(until=2010, **shock)).tables["masks"]["id"]) == 0


def test_a_list_of_shocks_that_ends_early_is_filled_in_or_warned_of():
    declared = forecast(2004, listed([1995], 41, 143, mag=8, until=2000))
    assert [str(time)[:4] for time in declared.tables["masks"]["time"]] == ["1995", "2003"]
    undeclared = forecast(2004, listed([1995], 41, 143, mag=8))
    assert "2003-09-25 is not masked" in " ".join(undeclared.warnings)


def test_the_mask_without_declustering_still_fits_etas():
    plain = forecast(2004, declustering="none")
    assert plain.tables["events"]["background"].all()
    assert list(plain.tables["masks"]["length_days"]) == list(
        forecast(2004).tables["masks"]["length_days"]
    )
