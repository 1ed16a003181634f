"""Set-up's choices on catalogs of known faults, and the job from end to end."""

import numpy as np
import pytest

import quakecast
from quakecast.core.errors import InputError
from quakecast.core.events import Events, Snapshot
from quakecast.core.time import DAY_US, iso, now_us, parse_time
from quakecast.experiments.setup.choices import Choices
from quakecast.experiments.setup.spec import SetupSpec
from quakecast.seismicity.quality.warnings import incompleteness
from tests.support.catalogs import as_csv, hokkaido
from tests.support.shared import shared_path
from tests.support.site import opened_site


def network(count=60_000):
    """Return 1980 to 2020 astride the antimeridian: complete from 4.0, and from 3.0 after 2000."""
    rng = np.random.default_rng(0)
    time_us = np.sort(rng.integers(parse_time(1980), parse_time(2020), count))
    mag = np.round(2.45 + rng.exponential(0.434, count), 1)
    longitude = (rng.uniform(177, 183, count) + 180) % 360 - 180
    place = rng.uniform(-20, -15, count), longitude, rng.exponential(12, count)
    place[0][::1000] = 50
    events = Events(np.arange(count).astype(str).astype(object), time_us, *place, mag)
    short = np.where(time_us < parse_time(2000), 4.0, 3.0) - mag
    return events[rng.random(count) < 10 ** (-3 * short)]


def choose(events, **given):
    spec = SetupSpec(type="setup", name="n", catalog="c", **given)
    return Choices(spec, Snapshot.of("c", events), now_us())


def test_the_choices_find_what_the_network_can_do():
    events = network()
    choices = choose(events)
    assert choices.region.model_dump() == {"south": -20, "north": -15, "west": 177, "east": -177}
    assert choices.max_depth_km == 30 and 2.95 <= choices.min_mag <= 3.05
    assert iso(choices.start_us)[:4] in ("2000", "2001") and not choices.warnings
    assert 0 < choices.end_us - events.time_us[-1] <= 10**6
    assert all(one["reason"] for one in choices.listed)


def test_a_given_setting_is_kept_and_the_others_follow_it():
    assert iso(choose(network(), min_mag=4.05).start_us)[:4] == "1980"
    assert choose(network(), learning_start=1985).min_mag >= 3.85
    careless = choose(network(), learning_start=1985, min_mag=2.95)
    assert careless.min_mag == 2.95 and "looks complete only from" in careless.warnings[0]


def test_the_choices_are_none_that_the_fits_warn_of():
    # JMA's completeness is good on average from the 1940s, and poor in some decades since.
    catalog = quakecast.read_catalog(shared_path("catalogs/japan_jma_1926_2007.csv"))
    choices = choose(catalog.snapshot.events)
    assert not incompleteness(choices.events.time_us, choices.events.mag, choices.min_mag)
    assert choices.min_mag == 4.95 and len(choices.events) > 3000


def test_learning_starts_after_a_gap_or_it_is_named():
    events = network()
    patchy = events[(events.time_us < parse_time(2004)) | (events.time_us > parse_time(2006))]
    assert iso(choose(patchy).start_us)[:4] == "2006"
    assert "no earthquake from 2003-12" in choose(patchy, learning_start=2001).warnings[0]


def test_nothing_from_the_end_on_is_read():
    events = network()
    cut = events.before(parse_time(2015) + DAY_US // 2)
    assert choose(events, end=2015).listed == choose(cut, end=2015).listed


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"region": {"south": 0, "north": 1, "west": 0, "east": 1}}, "too few .* in the region"),
        ({"target_mag": 2.0}, "below the catalog's completeness"),
        ({"end": 2022}, "ends on 2019-12-31"),
        ({"learning_start": 1900}, "within the catalog"),
    ],
)
def test_what_cannot_be_done_is_refused(given, words):
    with pytest.raises(InputError, match=words):
        choose(network(), **given)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with opened_site(tmp_path_factory.mktemp("setup")) as site:
        yield site


def set_up(site, name, catalog, **given):
    job = site.api.submit("setup", name=name, catalog=catalog, grid_step_deg=0.5, **given)
    site.work()
    job = site.api.ended(job)
    assert job["state"] == "succeeded", job["error"]
    return job["result"]


def test_the_job_names_the_best_model_issues_its_forecast_and_can_be_repeated(site):
    catalog, asked = site.api.new_catalog(as_csv(hokkaido())), {"kinds": ["sup", "smoothed"]}
    result = set_up(site, "north", catalog, **asked)
    assert (result["kind"], result["models"]) == ("smoothed", ["north", "north-sup"])
    assert result["ranking"][1]["information_gain"] < 0 and result["scheduled"] == []
    assert not any(row["in_sample"] for row in result["ranking"])
    stored = site.api.read("/v1/models/north")
    assert stored["config"]["learning"][-1]["end"] == result["valid_from"]
    outlook = site.api.read("/v1/models/north/outlook", at=result["valid_from"])
    assert outlook["rows"][0]["probability"] > 0 and not outlook["stale"]
    assert set_up(site, "north", catalog, **asked)["choices"] == result["choices"]
    assert site.api.read("/v1/models/north") == stored
    assert len(site.api.read("/v1/models/north/forecasts")["forecasts"]) == 1


def test_a_sparse_catalog_gets_a_model_and_is_told_that_it_is_untested(site):
    result = set_up(site, "few", site.api.new_catalog(as_csv(hokkaido()[-12:])))
    assert result["kind"] == "etas" and "not compared" in result["warnings"][0]
    assert {"ppe", "eepas"} <= {one["kind"] for one in result["left_out"]}
    assert site.api.read("/v1/models/few/outlook")["rows"][0]["probability"] > 0
