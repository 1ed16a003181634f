"""Ten years of daily forecasts for Italy, and the intervals' coverage: make bench NAME=replay

ARGS=FOLDER keeps the tallies there, where `quakecast run --cache` can read them.
"""

import sys
import tempfile
from pathlib import Path

import quakecast
from benchmarks.timing import best, row, shared
from quakecast.study_file import load_study
from tests.support.scoreboard import trials

STUDY = Path(__file__).resolve().parents[1] / "examples" / "italy_scoreboard.toml"
NAMES = "smoothed", "etas", "eepas", "ppe"


def italy(folder):
    catalogs = {"horus": quakecast.read_catalog(shared("catalogs/italy_horus.csv"))}
    study, models = load_study(STUDY, {}), {}
    for name in (*NAMES, "sup"):
        learning = study.experiments[f"fit_{name}"].period().describe()
        settings = study.all_models()[name].model_dump(mode="json")
        models[name] = quakecast.fit(settings, catalogs, **learning).result["config"]

    # SUP never changes, so it links a daily replay to one forecast of the whole decade.
    uniform = {"sup": models.pop("sup"), "smoothed": models["smoothed"]}
    daily, frozen = (
        quakecast.replay(uniform, catalogs, start=2010, end=2020, step_days=days).result["ranking"]
        for days in (1, 3652)
    )

    def timed(start, end, cache):
        return best(
            lambda: quakecast.replay(models, catalogs, start=start, end=end, cache=cache), 1
        )

    timed("2015-01-01", "2015-01-03", None)  # Loads the compiled kernels.
    short_s, _ = timed(2014, 2015, None)
    long_s, found = timed(2010, 2020, folder)
    etas = next(one for one in found.result["ranking"] if one["model"] == "etas")
    gain = "{:.2f} ({:.2f} to {:.2f})".format(etas["information_gain"], *etas["interval"])
    row(f"etas over smoothed, nats a target on {etas['target_events']}", gain, "target 2.33")
    updating = daily[0]["information_gain"] - frozen[0]["information_gain"]
    row("  over smoothed frozen in 2010", f"{etas['information_gain'] + updating:.2f}")
    row("four models, 3,652 days, CPU", f"{long_s:.0f} s", "target 600, or 5 minutes on two cores")
    row("  times the cost of 2014 alone", f"{long_s / short_s:.1f}", "target at most 12")
    stored_mb = sum(path.stat().st_size for path in folder.iterdir()) / 1e6
    row("  stored", f"{stored_mb:.1f} MB", "target under 100")


def coverage():
    for name, *process in (
        ("Poisson", 0.1, 0.0, 1.0),
        ("ETAS, branching 0.6, alpha 1.5", 0.04, 0.6, 1.5),
        ("ETAS, branching 0.6, alpha 2.0", 0.04, 0.6, 2.0),
    ):
        first, covered = trials(500, 3650, *process)
        row(f"{name}: true model first, gain covered", f"{first:.0%}, {covered:.0%}", "target 95%")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        italy(Path(sys.argv[1] if sys.argv[1:] else scratch))
    coverage()
