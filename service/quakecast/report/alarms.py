"""What the report says about experiments on alarms."""

from quakecast.core.arrays import records
from quakecast.experiments.alarms.evaluate import AlarmEvaluation
from quakecast.experiments.alarms.spread import ranged
from quakecast.report import map_figures, score_figures
from quakecast.report.section import Finished, Section, rounded

_BEST_SHOWN = 5
SCORES = {"alarm_fraction": "f", "hit_rate": "r", "gain": "G", "p_value": "p"}
TARGETS = {name: name for name in ("time", "latitude", "longitude", "depth", "mag", "state")}
_WEIGHTED = {
    f"weighted_{name}": f"weighted {SCORES[name]}" for name in SCORES if name != "hit_rate"
}


def evaluation(section: Section, finished: Finished) -> None:
    experiment, tables = finished.experiment, finished.outcome.tables
    assert isinstance(experiment, AlarmEvaluation)
    section.add("Targets", finished.outcome.result["targets"], TARGETS)
    masks = rounded(records(tables.get("masks", {})))
    columns = {name: name for name in ("time", "latitude", "longitude", "mag", "masked_years")}
    section.add("Aftershock masks, and how long each lasts within the span", masks, columns)
    section.pictures += map_figures.yearly_maps(experiment.yearly_maps, tables["targets"])
    if names := experiment.parameter_names:
        section.pictures.append(map_figures.parameters_in_time(tables["fits"], names))


def sweep(section: Section, finished: Finished) -> None:
    result = finished.outcome.result
    tests = [
        {"null": measure}
        | best
        | {f"consensus_{k}": v for k, v in (result["molchan"][measure] or {}).items()}
        for measure, best in result["best"].items()
        if best
    ]
    headings = {
        "null": "targets drawn by",
        "p_value": "best model's p",
        "adjusted_p_value": "p allowing for selection",
        "standard_error": "its Monte Carlo error",
        "consensus_area_skill_score": "area skill score of the consensus",
        "consensus_p_value": "its p",
    }
    section.add("Tests of the whole sweep", tests, headings)
    columns = {name: name for name in result["parameters"]} | SCORES | _WEIGHTED
    known = [row for row in result["models"] if row["p_value"] is not None]
    nearest = sorted(known, key=lambda row: row["p_value"])[:_BEST_SHOWN]
    caption = "Optimal models" if result["optimal"] else "No model is optimal. These come nearest"
    section.add(caption, result["optimal"] or nearest, columns)
    if known:
        section.pictures += [score_figures.roc(result), score_figures.molchan(result)]
    if any(row["alarm_fraction"] is not None for row in result["models"]):
        fractions = finished.outcome.tables["alarm_fraction"]
        section.pictures.append(score_figures.fraction_in_time(result, fractions))


def cross_validation(section: Section, finished: Finished) -> None:
    result = finished.outcome.result
    columns = {name: name for name in result["parameters"]}
    named = [(phase, name) for phase in ("learning", "evaluation") for name in SCORES]
    columns |= {f"{phase}_{name}": f"{phase} {SCORES[name]}" for phase, name in named}
    for number, fold in enumerate(result["folds"], start=1):
        rows = [elite | {f"{p}_{n}": elite[p][n] for p, n in named} for elite in fold["elites"]]
        grouped = {"group": "group"} if any("group" in row for row in rows) else {}
        section.add(f"Elites of fold {number}", rows, columns | grouped)
        if any(model["learning"]["p_value"] is not None for model in fold["models"]):
            section.pictures.append(score_figures.fold(number, fold))


def robustness(section: Section, finished: Finished) -> None:
    result = finished.outcome.result
    columns = {"factor": "change", "value": ""} | SCORES | _WEIGHTED
    if "sweep_median_gain" in result["cases"][0]:
        columns |= {
            "sweep_median_gain": "sweep: median G",
            "sweep_best_p_value": "best p",
            "sweep_adjusted_p_value": "adjusted p",
            "sweep_adjusted_weighted_p_value": "adjusted weighted p",
        }
    seeds = {
        name: ranged(result["spread"]["seed"], name, ".3f" if "p_value" in name else ".2f")
        for name in columns
    }
    rows = [seeds | {"factor": "seeds", "value": "median (range)"}]
    section.add("Over the seeds", rows, columns)
    agreement = {"map_agreement": "share of the maps unchanged"}
    section.add("Cases", result["cases"], columns | agreement)
    section.pictures.append(score_figures.spread(result["cases"]))
    grid, cells = finished.model.grid(), finished.outcome.tables["seed_map"]
    section.pictures.append(map_figures.seed_map(grid, cells, result["seed_map"]))
