import json
import subprocess
import sys

import pytest
import typer
from typer.testing import CliRunner

from quakecast.cli.catalog_show import show
from quakecast.core.errors import InputError


@pytest.fixture
def run(tmp_path):
    path = tmp_path / "catalog.csv"
    path.write_text(
        "time,lat,lon,depth,mag,magType\n"
        "01/02/2005 10:00,1,179,,5,[/bold]\n03/02/2005 10:00,2,-179,8,6,mb\nnever,1,1,1,1,mb\n"
    )
    app = typer.Typer()
    app.command()(show)
    return lambda *flags: (
        CliRunner().invoke(app, [str(path), *flags], catch_exceptions=False).stdout
    )


def test_json_with_read_flags(run):
    shown = json.loads(run("--json", "--day-order", "dmy", "--skip-bad-rows"))
    assert [(event["time"][:10], event["depth"]) for event in shown["events"]] == [
        ("2005-02-01", None),
        ("2005-02-03", 8),
    ]
    assert shown["bad_rows"][0]["value"] == "never"
    assert "line 4" in shown["notices"][0]


def test_summary(run):
    shown = run("--day-order", "dmy", "--skip-bad-rows")
    assert "179 to -179" in shown
    assert "[/bold] 1" in shown


def test_a_bad_flag_is_the_users_error(run):
    with pytest.raises(InputError, match="time_zone"):
        run("--time-zone", "x" * 100)


def test_starting_imports_no_heavy_library():
    code = "import sys, quakecast.cli.catalog_show; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"pyarrow", "openpyxl", "numpy"} & set(loaded.stdout.split())
