"""Warnings about a forecast or a score of these models."""

from collections.abc import Iterator, Sequence

import numpy as np

from quakecast.core.surface import UNCLASSED
from quakecast.core.time import DAY_US, DAYS_PER_YEAR, Period, day
from quakecast.models.count_warnings import count_warnings
from quakecast.models.eepas.config import EepasConfig, SmoothedSettings, UniformSettings
from quakecast.models.eepas.inputs import Inputs
from quakecast.models.eepas.scaling import Scaling
from quakecast.models.eepas.targets import classes_of, misses, selected

# The least share of a target's precursors that should be above min_mag.
_MIN_DELTA = 0.2
_STALE_US = 31 * DAY_US
_CLASS_SETTINGS = "target_class", "ppe_classes", "precursor_classes"


def warnings_for(config: UniformSettings, inputs: Sequence[Inputs], span: Period) -> list[str]:
    snapshot, history = inputs[0].snapshot, inputs[0].history
    parts, lowest = config.parts(), config.counted_mag()
    rows = selected(config, snapshot, history, lowest, 0)
    found = [
        *config.fit_warnings(span),
        misses(snapshot, config.region.outline()),
        *(f"Target {empty}." for read in inputs if (empty := read.empty_class())),
    ]
    if unscaled := [str(part.target_class) for part in parts if _is_unscaled(part)]:
        found.append(
            f"The rates for {' and '.join(unscaled)} draw on other classes too, with default "
            "settings that are for targets of all classes, so they are likely too high. Run a fit "
            "job."
        )
    found += count_warnings(config, config.b_value, rows, history, span)
    found += (text for part in parts for text in _on_scaling(part, history, span))
    covered = snapshot.coverage.span()
    if covered and covered.start_us > history.start_us + _STALE_US:
        found.append(
            f"history_start is {day(history.start_us)}, but catalog '{snapshot.name}' starts on "
            f"{day(covered.start_us)}. The years between count as quiet and lower every rate."
        )
    if covered and covered.end_us < history.end_us - _STALE_US:
        found.append(f"Nothing is known from the time that {snapshot.ends_note()}.")
    uses_classes = any(getattr(part, name, None) for part in parts for name in _CLASS_SETTINGS)
    if uses_classes and (unclassed := int((classes_of(config, snapshot, rows) == UNCLASSED).sum())):
        found.append(
            f"{unclassed:,} of the region's {len(rows):,} earthquakes have no class, for want of "
            f"{'a depth' if snapshot.surfaces else 'a value in the class column'}. They are left "
            "out wherever classes are chosen."
        )
    return list(dict.fromkeys(filter(None, found)))


def _is_unscaled(part: UniformSettings) -> bool:
    """Whether a class is forecast from other classes too, at the scale that suits all targets."""
    if not isinstance(part, SmoothedSettings) or part.target_class is None:
        return False
    scales = [("ppe_a", part.ppe_classes, getattr(part, "mu", 1.0))]
    if isinstance(part, EepasConfig):
        scales.append(("a_m", part.precursor_classes, 1 - part.mu))
    return any(
        share > 0
        and classes != (part.target_class,)
        and getattr(part, name) == type(part).model_fields[name].default
        for name, classes, share in scales
    )


def _on_scaling(part: UniformSettings, history: Period, span: Period) -> Iterator[str]:
    if not isinstance(part, EepasConfig) or part.mu == 1:
        return
    scaling, lowest = Scaling.of(part), np.array([part.target_mag])
    delta = np.exp(scaling._replace(magnitude_correction=True).log_delta(lowest)[0][0])
    if delta < _MIN_DELTA:
        yield (
            f"Under {_MIN_DELTA:.0%} of the smallest targets' precursors are above min_mag, so "
            "their rates rest on extrapolation. A gap of about 2 to target_mag is advised."
        )
    precursor_mag = max((part.target_mag - part.a_m) / part.b_m, part.min_mag)
    usual_days = 10 ** (part.a_t + part.b_t * min(precursor_mag, 10))
    if (known_days := (span.start_us - history.start_us) / DAY_US) < usual_days:
        yield (
            f"The history is {max(known_days, 0) / DAYS_PER_YEAR:.1f} years long, and precursors "
            f"come some {usual_days / DAYS_PER_YEAR:.1f} years ahead. Most are missed at first, "
            "so early rates are too low; start later, or use a longer catalog."
        )
