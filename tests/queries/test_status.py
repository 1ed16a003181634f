"""A status names what its forecast used, and the large shocks that it ignores."""

import pytest

from tests.support.catalogs import HOKKAIDO, as_csv, hokkaido
from tests.support.site import opened_site

SHARED = {"catalog": "c", "region": HOKKAIDO, "min_mag": 4.95, "grid_step_deg": 0.5}
RATES = SHARED | {"target_mag": 5.95}
MODELS = {kind: RATES | {"kind": kind} for kind in ("sup", "ppe", "eepas", "swarm")}
MODELS["activation"] = RATES | {"kind": "activation", "horizon_days": 7}
MODELS["quiescence"] = SHARED | {"kind": "quiescence", "declustering": "none", "ta_years": 1}
MODELS["quiescence"] |= {"aftershock_mask": False}
# The Tokachi-oki earthquake struck here on 2003-09-25.
PLACE = {"latitude": 41.8, "longitude": 143.9}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with opened_site(tmp_path_factory.mktemp("status")) as site:
        site.api.ok("PUT", "/v1/catalogs/c", json={"complete_from": 1975})
        site.api.upload("c", as_csv(hokkaido()))
        for name, config in MODELS.items():
            site.api.ok("PUT", f"/v1/models/{name}", json=config)
            for start, end in (("09-20", "09-27"), ("09-27", "10-04"), ("12-20", "12-27")):
                site.issue(name, start=f"2003-{start}", end=f"2003-{end}")
        yield site


def status(site, model, day, **query):
    return site.api.read(f"/v1/models/{model}/status", at=f"2003-{day}", **PLACE | query)


def ignored(answer):
    return [text for text in answer["warnings"] if "does not allow for" in text]


@pytest.mark.parametrize("model", MODELS)
def test_a_recent_shock_nearby_is_warned_of_unless_the_forecast_responds_to_it(site, model):
    (after_issue,) = ignored(status(site, model, "09-26"))
    assert "M 8.2 earthquake of 2003-09-25" in after_issue and "after the forecast" in after_issue
    why = {"ppe": "50 days", "eepas": "50 days", "activation": None}.get(model, "")
    found = ignored(status(site, model, "09-28"))
    assert found == [] if why is None else "2003-09-25" in found[0] and why in found[0]
    assert not ignored(status(site, model, "09-24"))
    assert not ignored(status(site, model, "09-28", latitude=44.9, longitude=141.1))
    assert "2003-09-25" not in str(ignored(status(site, model, "12-21")))


@pytest.mark.parametrize("model", ["ppe", "eepas"])
def test_an_earthquake_within_its_delay_is_not_credited(site, model):
    def credited(day):
        answer = status(site, model, day)
        return answer["message"] + str(answer["reason"]["events"])

    assert "2003-09-2" not in credited("09-28").replace("from 2003-09-27", "")
    assert model == "eepas" or "2003-09-25" in credited("12-21")


def test_an_earthquake_that_counts_later_in_the_period_is_named_with_that_date(site):
    site.api.ok("PUT", "/v1/models/long", json=MODELS["ppe"])
    site.issue("long", start="2003-09-27")
    answer = status(site, "long", "09-28")
    assert "of 2003-09-25" in answer["message"] and "only from 2003-11-14" in answer["message"]
    assert "from 2003-11-14" in ignored(answer)[0]


@pytest.mark.parametrize("model", ["sup", "ppe", "eepas", "swarm"])
def test_the_sentence_is_for_the_magnitude_that_is_asked_about(site, model):
    large, own = status(site, model, "09-21", min_mag=7.45), status(site, model, "09-21")
    assert f"{large['expected_events']:.3g} earthquakes of magnitude 7.45 " in large["message"]
    assert "5.95" not in large["message"] and large["expected_events"] < own["expected_events"]
    same = status(site, model, "09-21", min_mag=5.95)
    for name in ("precursory_share", "relatedness"):
        assert same["reason"].get(name) == pytest.approx(own["reason"].get(name), abs=1e-6)


def test_the_precursory_share_of_large_targets_is_what_ppe_leaves(site):
    # With mu = 0.5, half of the PPE model is the smoothed part of EEPAS.
    whole, smoothed = (status(site, model, "09-21", min_mag=8.45) for model in ("eepas", "ppe"))
    share = 1 - 0.5 * smoothed["expected_events"] / whole["expected_events"]
    assert whole["reason"]["precursory_share"] == pytest.approx(share, rel=0.02)
    assert abs(status(site, "eepas", "09-21")["reason"]["precursory_share"] - share) > 0.05
