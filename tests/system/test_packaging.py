"""The wheel, unpacked outside the checkout, runs the whole demonstration."""

import re
import subprocess
import sys
import zipfile

import pytest
from hatchling.builders.wheel import WheelBuilder

from tests.support.shared import ROOT
from tests.support.stack import command, environment


def test_the_demo_runs_from_a_wheel_and_reuses_what_it_stored(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(tmp_path / "site")
    page = ROOT / "service" / "quakecast" / "web"
    for file in page.rglob("*.*"):
        assert (tmp_path / "site" / "quakecast" / "web" / file.relative_to(page)).is_file()
    env = environment() | {"PYTHONPATH": str(tmp_path / "site")}
    where = [sys.executable, "-c", "import quakecast_migrations as m; print(m.__file__)"]
    assert str(tmp_path) in subprocess.check_output(where, env=env, cwd=tmp_path, text=True)

    first, second = (
        command("demo", "--exit", "--port", 0, env=env, cwd=tmp_path) for _ in range(2)
    )
    assert (first.returncode, second.returncode) == (0, 0), first.stderr + second.stderr
    assert first.stdout.startswith("Open http://127.0.0.1:")
    assert re.findall(r"(\d+) windows fitted", first.stdout) == ["71", "340", "38"]
    assert len(re.findall(r"\b0 windows fitted.* 0 maps made", second.stdout)) == 3
    names = ("alarm fraction", "hit rate", "gain", "p-value")
    scores = [
        [re.search(rf"{n} +([\d.]+) +([\d.]+)", run.stdout).groups() for n in names]
        for run in (first, second)
    ]
    assert scores[0] == scores[1]
    assert [paper for _, paper in scores[0]] == ["0.35", "0.75", "2.1", "0.025"]
    fraction, rate, gain, _ = (float(ours) for ours, _ in scores[0])
    assert gain == pytest.approx(rate / fraction, rel=0.05)
    assert "not current" in first.stdout and "Over 10 seeds" in first.stdout
    assert first.stdout.index("within 150 km of Miyako") < first.stdout.index("windows fitted")
    assert "of Miyako" in second.stdout and "Setting up" not in second.stdout
