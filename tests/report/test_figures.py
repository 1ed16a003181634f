"""What figures show, and the forms that they come in."""

import json

import numpy as np
import pytest

from quakecast.core.errors import InputError
from quakecast.formats import drawing
from quakecast.formats.boundaries import read_boundaries
from quakecast.report import rate_figures
from quakecast.report.section import Section
from quakecast.studies.swarm import figures as swarm_figures


@pytest.fixture
def undrawn(monkeypatch):
    """Make a picture be its matplotlib figure."""
    monkeypatch.setattr(drawing.Picture, "of", lambda _name, _caption, figure: figure)


def test_a_figure_comes_as_pdf_and_svg_with_boundaries_across_the_antimeridian(tmp_path):
    line = {"type": "LineString", "coordinates": [[179, 0], [-179, 1]]}
    (tmp_path / "b.json").write_text(json.dumps({"type": "Feature", "geometry": line}))

    def picture():
        figure, (panel,) = drawing.panels(1, 1, 2, 2)
        drawing.draw_map(panel, 178, -1, 182, 2)
        return drawing.Picture.of("map", "A map.", figure), panel.collections[-1].get_segments()

    with drawing.using(drawing.Options(["pdf", "svg"], read_boundaries(tmp_path / "b.json"))):
        asked, lines = picture()
    assert asked.vectors["pdf"].startswith(b"%PDF") and b"<svg" in asked.vectors["svg"]
    assert [one.tolist() for one in lines] == [[[179, 0], [181, 1]]]
    plain, _ = picture()
    assert "plate" in asked.caption and (plain.caption, plain.vectors) == ("A map.", {})


@pytest.mark.parametrize("text", ["a,b", '{"type": "Point", "coordinates": [1, 2]}', "\udcff"])
def test_a_file_with_no_boundaries_is_refused(tmp_path, text):
    (tmp_path / "b.json").write_text(text, errors="surrogateescape")
    with pytest.raises(InputError, match="give GeoJSON lines"):
        read_boundaries(tmp_path / "b.json")


def test_only_a_relation_that_was_fitted_is_labelled_so(undrawn):
    parts = ("intercept", "slope", "sigma")
    config = {f"{name}_{part}": 0.5 for name in ("mag", "time") for part in parts}
    fit = {"config": config, "parameters": config, "not_fitted": ["time_intercept", "time_slope"]}
    pairs = {name: np.array([6.0]) for name in ("cluster_mp", "mag", "precursor_years")}
    mag, time = swarm_figures.regressions(pairs, config, fit).axes
    assert mag.get_legend_handles_labels()[1] == ["fitted", "before the fit"]
    assert time.get_legend_handles_labels()[1] == ["not fitted: kept as given"]


def test_a_count_does_not_rise_before_its_earthquake(undrawn):
    names = "observed_events", "expected_events", "baseline_expected_events", "log_likelihood_ratio"
    table = dict.fromkeys(names, np.array([0, 1])) | {"time": np.array(["2000", "2001"], "M8[us]")}
    steps = rate_figures.in_time(table).axes[0].lines[0].get_path().vertices
    assert steps.tolist() == [[2000, 0], [2001, 0], [2001, 1]]


def test_a_column_s_own_name_is_shown_in_words():
    section = Section("", "", [], [])
    section.add("", [{}], {"ta_years": "ta_years", "ppe_d_km": "ppe_d_km", "gain": "G"})
    assert section.listings[0].headings == ["alarm duration Ta (years)", "ppe d (km)", "G"]
