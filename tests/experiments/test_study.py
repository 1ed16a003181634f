import csv
import json
import shutil
from html.parser import HTMLParser

import pytest

from quakecast import data
from quakecast.core.errors import InputError
from quakecast.core.intermediate import Computed, Intermediate, Stage
from quakecast.core.time import Period
from quakecast.experiments.workspace import LocalWorkspace
from quakecast.study_file import load_study
from tests.support.shared import ROOT
from tests.support.stack import command

HOSTILE = "<script>alert(1)</script> $\\\\frac{ [/red]"
STUDY = f"""
title = "{HOSTILE}"
[catalogs]
c = {{ file = "absent.csv" }}
gcmt = {{ bundled = "kuril_gcmt" }}
[model]
kind = "quiescence"
catalog = "c"
large_events = "gcmt"
region = {{ south = 39, north = 45, west = 141, east = 148 }}
step_years = 1
declustering = "none"
[experiments.one]
type = "evaluate"
title = "{HOSTILE}"
start = 1988-01-01
end = 2015
[experiments.many]
type = "sweep"
start = 1988
end = 2015
beside_paper = true
parameters = {{ tq_years = [9, 12], radius_km = [50, 70], ta_years = [8] }}
[experiments.halves]
type = "cross_validate"
start = 1988
end = 2015
beside_paper = true
parameters = {{ tq_years = [9] }}
[experiments.spread]
type = "robustness"
start = 1988
end = 2015
seeds = 2
conventions = {{ "=1+1 {HOSTILE}" = {{ min_mag = 5.2 }} }}
"""


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(text)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_a_study_writes_tables_figures_and_one_page(tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)
    shutil.copy(ROOT / "service" / "quakecast" / "data" / data.COMCAT, tmp_path / "other.gz")
    missing = command("run", "study.toml", cwd=tmp_path)
    assert missing.returncode == 1 and "absent.csv" in missing.stderr
    run = command("run", "study.toml", "--out", "to", "--catalog", "c=other.gz", cwd=tmp_path)
    assert run.returncode == 0, run.stderr

    folder = tmp_path / "to" / "experiments"
    results = json.loads((tmp_path / "to" / "result.json").read_text())["experiments"]
    assert [float(row["alarm_fraction"]) for row in rows(folder / "many" / "models.csv")] == [
        model["alarm_fraction"] for model in results["many"]["models"]
    ]
    beside = rows(folder / "many" / "beside_paper.csv")
    assert [(row["paper_model"], row["paper_gain"]) for row in beside] == [
        ("1-4", "1.5"),
        ("1-15", "2.3"),
    ]
    assert float(beside[1]["gain"]) == results["many"]["models"][3]["gain"]
    halves = rows(folder / "halves" / "beside_paper.csv")
    assert [(row["paper_table"], row["start"]) for row in halves] == [
        ("5", "1988.0"),
        ("6", "1995.0"),
    ]
    assert rows(folder / "spread" / "cases.csv")[-1]["value"].startswith("'=1+1")

    page = Page((tmp_path / "to" / "report.html").read_text())
    assert page.tags.count("img") == len(list(folder.glob("*/*.png"))) == 12
    assert all(link.startswith(("#", "data:image/png")) for link in page.links)
    assert "script" not in page.tags and "<script>alert(1)</script>" in page.text
    assert results["many"]["verdict"] in page.text and results["many"]["verdict"] in run.stdout


def test_the_example_asks_for_the_paper_s_experiments():
    study = load_study(ROOT / "examples" / "kuril_quiescence.toml", {})
    for name in ("sweep", "cross_validation", "below_8", "from_8"):
        assert len(study.experiments[name].variants(study.model, study.limits)) == 210


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("[model]", "[model", "line 6"),
        ("seeds = 2", "seed = 2", "seed: no such field"),
        ('type = "sweep"', 'type = "sweeps"', "cross_validate"),
        ("experiments.one", 'experiments."../one"', "usable name"),
        ('file = "absent.csv"', "", "either file or bundled"),
    ],
)
def test_a_mistake_in_the_file_is_named(tmp_path, old, new, words):
    (tmp_path / "study.toml").write_text(STUDY.replace(old, new))
    with pytest.raises(InputError, match=words):
        load_study(tmp_path / "study.toml", {})


def test_an_interrupted_run_keeps_its_work_and_a_damaged_file_is_redone(tmp_path):
    computed = []

    def stage(stop_at=None):
        def recipe(number):
            def compute(_):
                if number == stop_at:
                    raise KeyboardInterrupt
                computed.append(number)
                return Computed({"number": number})

            return Intermediate(Period(0, 1), lambda: f"key{number}", compute)

        return [Stage("counting", [recipe(number) for number in range(4)], 1.0)]

    with pytest.raises(KeyboardInterrupt):
        LocalWorkspace(tmp_path, threads=1).complete(stage(stop_at=3))
    (tmp_path / "key1.npz").write_bytes(b"PK\x03\x04")
    LocalWorkspace(tmp_path, threads=1).complete(stage())
    assert computed == [0, 1, 2, 1, 3]
