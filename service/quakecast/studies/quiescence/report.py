"""What the report adds for the quiescence paper: its scores, its figures and its readings."""

from quakecast.core.events import MAG_TOLERANCE, Selection, rounded_mag
from quakecast.core.time import Period
from quakecast.experiments.alarms.spread import ranged
from quakecast.models.quiescence.config import QuiescenceConfig
from quakecast.report.alarms import SCORES
from quakecast.report.section import Finished, Section
from quakecast.studies.quiescence import figures

_GREAT_MAG = 8.0


def describe(section: Section, finished: Finished) -> None:
    result, kind = finished.outcome.result, finished.experiment.spec.type
    if paper := result.get("beside_paper"):
        _scores(section, paper["verdict"], paper["rows"])
        if kind == "evaluate":
            _catalog(section, finished)
        if kind == "sweep" and (targets := max(m["hits"] + m["misses"] for m in result["models"])):
            section.pictures.append(figures.p_values(targets))
    if kind == "evaluate" and getattr(finished.model, "declustering", None) == "etas":
        section.verdicts.append(
            f"That is for seed {finished.model.seed} alone; a robustness experiment gives the "
            "median and range over seeds."
        )


def _scores(section: Section, verdict: str, rows: list[dict[str, object]]) -> None:
    section.verdicts.append(verdict)
    columns = {"paper_model": "model", "start": "from", "end": "to"}
    columns |= {"tq_years": "Tq", "radius_km": "R", "ta_years": "Ta"}
    for name, letter in (SCORES | {"alerted": "alerted"}).items():
        columns |= {name: letter, f"paper_{name}": "paper"}
    caption = (
        "Beside Katsumata and Nakatani (2021). Alerted: 1 hit, 0 missed, and - undecidable, "
        "which the paper leaves out"
    )
    section.add(caption, rows, columns)


def _catalog(section: Section, finished: Finished) -> None:
    model, catalogs, span = finished.model, finished.experiment.catalogs, finished.experiment.span
    assert isinstance(model, QuiescenceConfig)
    read = Period(model.reads(model.clock.tick_at(span.start_us)).start_us, span.end_us)
    snapshot = catalogs.snapshot(model.catalog, model, lowest_mag=-5)
    within = Selection(region=model.region, min_mag=-5, max_depth_km=model.max_depth_km)
    events = within.select(snapshot.events)
    selected = events[events.mag >= model.min_mag - MAG_TOLERANCE]
    rule = finished.experiment.spec.target_rule(model).model_copy(update={"max_mag": None})
    shocks = catalogs.targets(model, rule, span)[0].events
    if len(shocks):
        section.pictures.insert(0, figures.main_shocks(model.grid(), selected.during(read), shocks))
    if len(events.during(read)):
        section.pictures.append(figures.completeness(events.during(read), model.min_mag))
        if len(great := shocks[rounded_mag(shocks.mag) >= _GREAT_MAG]):
            covered = snapshot.coverage.span() or read
            section.pictures.append(figures.aftermaths(selected, great, covered))


def readings(section: Section, finished: Finished) -> None:
    result = finished.outcome.result
    named = {"rank": "", "catalog": "catalog", "margin_km": "margin_km", "draws": "draws"}
    named |= {"undecidable_rule": "undecidable if", "mask": "mask rates"}
    misfits = {
        "misfit": ("misfit", ".3f"),
        "fraction_error": ("error of f", ".3f"),
        "size_error": ("of sub-catalog sizes", ".3f"),
        "undecidable_error": ("of undecidable places", ".3f"),
    }
    scores = {
        "hits": ("Tq 11, R 60, Ta 7: hits", "g"),
        "gain": ("G", ".2f"),
        "p_value": ("p", ".3f"),
        "weighted_p_value": ("weighted p", ".3f"),
        "optimal_models": ("optimal models of 210", "g"),
    }
    for caption, shown in ("Misfit to the paper", misfits), ("What each reading scores", scores):
        rows = [
            one
            | {"draws": figures.DRAWS[one["draws"]][0]}
            | {"undecidable_rule": figures.RULES[one["undecidable_rule"]][0]}
            | {name: ranged(one["spread"], name, form) for name, (_, form) in shown.items()}
            for one in result["readings"]
        ]
        columns = named | {name: heading for name, (heading, _) in shown.items()}
        section.add(f"{caption}, as median (range) over the seeds", rows, columns)
    section.pictures += figures.readings(result)
