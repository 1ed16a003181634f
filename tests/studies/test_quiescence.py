"""The readings of the quiescence paper, and what is set beside its figures."""

import numpy as np
import pytest

import quakecast
from quakecast import data
from quakecast.core.errors import InputError
from quakecast.studies.quiescence.published import group_of

MODEL = {"kind": "quiescence", "catalog": "c", "large_events": "g", "region": data.REGION}
MODEL |= {"min_mag": 5.5, "step_years": 1, "grid_step_deg": 0.5}
SPAN = {"start": 1988, "end": 2015}


def test_a_reading_scores_as_the_model_with_its_settings_does(tmp_path):
    sources = {"c": "kuril_comcat", "g": "kuril_gcmt"}
    sources = {name: quakecast.read_catalog(bundled=file) for name, file in sources.items()}
    shared = SPAN | {"cache": tmp_path}
    seeded = MODEL | {"seed": 3}
    found = quakecast.readings(seeded, sources, seeds=1, margins_km=[50], sample_step=1, **shared)
    readings = found.result["readings"]
    misfits = [reading["spread"]["misfit"]["median"] for reading in readings]
    assert len(readings) == 18 and misfits == sorted(misfits)
    chosen = {"margin_km": 50, "draws": "per_window", "undecidable_rule": "none_detectable"}
    (reading,) = (r for r in readings if r.items() >= (chosen | {"mask": "local"}).items())
    model = seeded | chosen | {"mask_rates": "local"}
    swept = quakecast.sweep(model, sources, simulations=100, **shared).result["models"]
    by_rule = {(row["tq_years"], row["radius_km"], row["ta_years"]): row for row in swept}
    for name in ("alarm_fraction", "hits", "gain", "weighted_p_value"):
        assert reading["spread"][name]["median"] == pytest.approx(by_rule[11, 60, 7][name])
    papers = [row for row in data.published_scores() if row["table"] == 2]
    ours = [by_rule[r["tq_years"], r["radius_km"], r["ta_years"]]["alarm_fraction"] for r in papers]
    np.testing.assert_allclose(reading["fractions"][: len(papers)], ours)
    with pytest.raises(InputError, match="need its region"):
        quakecast.readings(MODEL | {"region": data.REGION | {"south": 30}}, sources, **SPAN)


def test_the_paper_s_elites_fall_into_its_groups():
    gains = [[row["gain"] for row in data.published_scores() if row["table"] == n] for n in (5, 6)]
    assert "".join(map(group_of, *gains)) == "C" * 20 + "BB" + "C" * 7 + "AAABABABAB"
