"""A ranking in plain words."""

from collections.abc import Sequence

from quakecast.core.arrays import Json
from quakecast.evaluation.scoreboard.ranking import INFORMATION


def _is_clear(interval: list[float] | None) -> bool:
    return interval is not None and (interval[0] > 0 or interval[1] < 0)


def row_verdict(row: Json, baseline: str, score: str) -> str:
    gain, interval = row[score], row["interval" if score == INFORMATION else "binary_interval"]
    if row["model"] == baseline:
        said = "The baseline."
    elif gain is None and row["targets_at_rate_zero"]:
        said = f"Ruled out: its rate was zero at {row['targets_at_rate_zero']:,} of the targets."
    elif gain is None:
        said = f"It cannot be told apart from '{baseline}': there is no target."
    else:
        size = f"{gain:+.2f} nats per {'target' if score == INFORMATION else 'struck cell'}"
        size += f" ({interval[0]:.2f} to {interval[1]:.2f})" if interval else ", on too few targets"
        finding = "is better than" if gain > 0 else "is worse than"
        finding = finding if _is_clear(interval) else "cannot be told apart from"
        said = f"It {finding} '{baseline}': {size}."
    return said + " In-sample, so this is no test of it." * bool(row["in_sample"])


def verdict(rows: Sequence[Json], pairs: Sequence[Json], baseline: str, targets: int) -> str:
    best = rows[0]
    if not targets:
        return "No target fell in the span, so the models cannot be told apart."
    said = f"'{best['model']}' ranks first, on {targets:,} target{'s' * (targets > 1)}."
    if best["model"] != baseline or best["in_sample"]:
        said += f" {best['verdict']}"
    rivals = [pair for pair in pairs if pair["model"] == best["model"] and pair["gain"] is not None]
    close = [pair["against"] for pair in rivals if not _is_clear(pair["interval"])]
    if others := [f"'{name}'" for name in close if name != baseline]:
        return f"{said} It cannot be told apart from {' or '.join(others)}."
    return said + " It is better than every other model." * (bool(rivals) and not close)
