"""Warnings about a catalog or settings that would bend the method's probabilities."""

from collections.abc import Sequence

from quakecast.core.events import Events, Snapshot
from quakecast.core.time import DAY_US, day
from quakecast.models.activation.config import ActivationConfig
from quakecast.models.activation.history import History, Onset, year_of
from quakecast.models.activation.method import SHORT_HISTORY, WHY
from quakecast.seismicity.quality.magnitudes import Bins, completeness_bin

_NOTABLE_MAG, _NOTABLE_SHARE, _NOTABLE_SILENCE_US = 0.25, 0.02, 3 * DAY_US


def incomplete(config: ActivationConfig, past: Events) -> str | None:
    """Warn if the catalog lacks the smallest earthquakes that the cycle count assumes."""
    if config.history_start is not None:
        past = past[past.time_us >= config.history_start]
    bins = Bins.of(past.mag)
    lowest = completeness_bin(bins.index(past.mag))
    if lowest is None or (mag := bins.mag(lowest)) < config.min_mag + _NOTABLE_MAG:
        return None
    return (
        f"The catalog looks complete only from magnitude {mag:g}, and min_mag is "
        f"{config.min_mag:g}. The missing earthquakes make the probabilities too low, by about "
        f"{10 ** (mag - config.min_mag):.0f} times if b is 1. Set min_mag to {mag:g}."
    )


def borrowed(config: ActivationConfig) -> str | None:
    """Warn if the default b-value is used far from where it was measured."""
    if not config.borrows_b_value():
        return None
    return (
        f"b_value {config.b_value} is the paper's for Taiwan. Give this region's own, or set "
        "estimate_before to have it estimated."
    )


def early_start(
    config: ActivationConfig, onset: Onset, histories: Sequence[History], last_us: int
) -> str | None:
    """Warn if the averaged counts would reach back before the catalog."""
    if config.history_start is None:
        return None
    starts = f"The catalog starts on {day(onset.complete_us)}"
    if onset.usable(config.history_start) is None:
        return (
            f"{starts}, after history_start ({day(config.history_start)}). The rate is averaged "
            "from one averaging time into the catalog instead."
        )
    for one in histories:
        lacking_years = year_of(onset.complete_us) + one.averaging_years - one.start_year
        lost_years = max(lacking_years, 0) ** 2 / (2 * one.averaging_years)
        if lost_years > _NOTABLE_SHARE * max(year_of(last_us) - one.start_year, 0):
            return (
                f"{starts}, less than one averaging time before history_start, so the first "
                "counts fall short and the rate is too low. Move history_start on, or leave it out."
            )
    return None


def blank_maps(histories: Sequence[History], first_us: int) -> list[str]:
    """Warn if the first maps have no value anywhere, which a job would not otherwise show."""
    ready_year = min(one.ready_year for one in histories)
    if year_of(first_us) >= ready_year:
        return []
    return [f"Maps before {2000 + ready_year:.3f} have no values, as {WHY[SHORT_HISTORY]}."]


def silent_end(snapshot: Snapshot, last_us: int) -> list[str]:
    """Warn if an issue time is days past the last event of a catalog with no declared end."""
    covered = snapshot.coverage.span()
    if covered is None or last_us - covered.end_us < _NOTABLE_SILENCE_US:
        return []
    return [
        f"The {snapshot.ends_note()}, and the time from then to {day(last_us)} is taken as quiet. "
        "Upload newer events, or declare complete_until if there were none."
    ]
