"""What the report says about experiments on probabilities."""

from quakecast.report import probability_figures
from quakecast.report.section import Finished, Section, short


def verification(section: Section, finished: Finished) -> None:
    result = finished.outcome.result
    over = {f"auc{end}": result[f"auc_over_baseline{end}"] for end in ("", "_interval")}
    compared = {"model": result, "past seismicity": result["baseline"], "difference": over}
    rows = [
        {"name": name}
        | {key: short(scores.get(key)) for key in ("auc", "auc_interval", "expected_events")}
        | {key: short(scores.get(key), 4) for key in ("brier_score", "information_gain")}
        for name, scores in compared.items()
    ]
    columns = {"name": "", "auc": "mean ROC area", "auc_interval": "its interval"}
    columns |= {"brier_score": "Brier score", "expected_events": "expected targets"}
    columns |= {"information_gain": "gain over a uniform model"}
    caption = f"Scores of {result['issue_times']} maps on {result['target_events']} targets"
    section.add(caption, rows, columns)
    if result["reliability"]:
        section.pictures.append(probability_figures.verification(result))
