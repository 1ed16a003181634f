"""Warnings about a catalog or settings that would bend the method's probabilities."""

from collections.abc import Iterator, Sequence

from quakecast.core.events import Events, Snapshot
from quakecast.core.time import DAY_US, day
from quakecast.models.activation.config import ActivationConfig
from quakecast.models.activation.history import History, Onset, year_of
from quakecast.models.activation.method import SHORT_HISTORY, WHY
from quakecast.seismicity.quality.magnitudes import Bins, completeness_bin

_NOTABLE_MAG, _NOTABLE_SHARE, _NOTABLE_SILENCE_US = 0.25, 0.02, 3 * DAY_US


def on_settings(config: ActivationConfig, past: Events) -> Iterator[str]:
    if config.history_start is not None:
        past = past[past.time_us >= config.history_start]
    bins = Bins.of(past.mag)
    lowest = completeness_bin(bins.index(past.mag))
    if lowest is not None and (mag := bins.mag(lowest)) >= config.min_mag + _NOTABLE_MAG:
        yield (
            f"The catalog looks complete only from magnitude {mag:g}, and min_mag is "
            f"{config.min_mag:g}. The missing earthquakes make the probabilities too low, by about "
            f"{10 ** (mag - config.min_mag):.0f} times if b is 1. Set min_mag to {mag:g}."
        )
    if config.borrows_b_value():
        yield (
            f"b_value {config.b_value} is the paper's for Taiwan. Give this region's own, or set "
            "estimate_before to have it estimated."
        )


def _starts_short(history: History, onset: Onset, last_us: int) -> bool:
    lacking_years = year_of(onset.complete_us) + history.averaging_years - history.start_year
    lost_years = max(lacking_years, 0) ** 2 / (2 * history.averaging_years)
    return lost_years > _NOTABLE_SHARE * max(year_of(last_us) - history.start_year, 0)


def early_start(
    start_us: int, onset: Onset, histories: Sequence[History], last_us: int
) -> Iterator[str]:
    starts = f"The catalog starts on {day(onset.complete_us)}"
    if onset.usable(start_us) is None:
        yield (
            f"{starts}, after history_start ({day(start_us)}). The rate is averaged from one "
            "averaging time into the catalog instead."
        )
    elif any(_starts_short(one, onset, last_us) for one in histories):
        yield (
            f"{starts}, less than one averaging time before history_start, so the first counts "
            "fall short and the rate is too low. Move history_start on, or leave it out."
        )


def blank_maps(histories: Sequence[History], first_us: int) -> Iterator[str]:
    """Warn if the first maps have no value anywhere, which a job would not otherwise show."""
    if year_of(first_us) < (ready_year := min(one.ready_year for one in histories)):
        yield f"Maps before {2000 + ready_year:.3f} have no values, as {WHY[SHORT_HISTORY]}."


def silent_end(snapshot: Snapshot, last_us: int) -> Iterator[str]:
    covered = snapshot.coverage.span()
    if covered and last_us - covered.end_us >= _NOTABLE_SILENCE_US:
        yield (
            f"The {snapshot.ends_note()}, and the time from then to {day(last_us)} is taken as "
            "quiet. Upload newer events, or declare complete_until if there were none."
        )
