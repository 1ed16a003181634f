"""Warnings for a model that takes its rates from counts of a catalog's earthquakes."""

from collections.abc import Iterator

import numpy as np

from quakecast.core.events import MAG_TOLERANCE, Events
from quakecast.core.time import Period, day
from quakecast.models.rate import RateConfig
from quakecast.seismicity.quality.gaps import find_gaps
from quakecast.seismicity.quality.warnings import gap_warnings

_MIN_EVENTS, _STRAY_SHARE = 20, 0.01


def count_warnings(
    config: RateConfig,
    b_value: float,
    rows: Events,
    history: Period,
    span: Period,
    setting: str | None = None,
) -> Iterator[str]:
    """Yield the warnings for a span. `rows` are the history's counted events in the region.

    `setting` names the magnitude that they are counted from, by default the model's usual one.
    """
    if len(large := rows[rows.mag >= config.max_mag - MAG_TOLERANCE].during(span)):
        largest = int(large.mag.argmax())
        yield (
            f"Earthquakes of max_mag ({config.max_mag:g}) or more are no targets: {len(large)}, "
            f"the largest of M {large.mag[largest]:g} on {day(int(large.time_us[largest]))}. Raise "
            "max_mag to score them."
        )
    yield from _on_magnitudes(config, b_value, rows, setting or config.counted_setting())
    if len(rows):
        yield from gap_warnings(f"Catalog '{config.catalog}'", find_gaps(rows.time_us, history))


def _on_magnitudes(config: RateConfig, b_value: float, rows: Events, setting: str) -> Iterator[str]:
    if len(rows) < _MIN_EVENTS:
        return
    name, lowest = config.catalog, getattr(config, setting)
    start = float(np.quantile(rows.mag, _STRAY_SHARE, method="lower"))
    # A complete catalog has several events within the first tenth or two of magnitude.
    if start > lowest + max(0.1, 3 / len(rows)) + MAG_TOLERANCE:
        yield (
            f"Catalog '{name}' starts at magnitude {start:g}, above {setting} = {lowest:g}. The "
            f"model takes the missing events not to have happened, so its rates are too low; set "
            f"{setting} to {start - 0.05:.2f} or more."
        )
    elif (first := (rows.mag < lowest + 0.3).mean()) < 0.5 * (1 - 10 ** (-0.3 * b_value)):
        yield (
            f"Catalog '{name}' looks incomplete at {setting} = {lowest:g}: only {first:.0%} of its "
            "events are within 0.3 of that. Missing events lower the rates; raise it."
        )
    tenths = np.append(rows.mag, config.target_mag) * 10
    if (np.abs(tenths - np.round(tenths)) < 10 * MAG_TOLERANCE).all():
        yield (
            f"Catalog '{name}' rounds magnitudes to 0.1, so target_mag = {config.target_mag:g} "
            f"really selects from {config.target_mag - 0.05:.2f}. Give that, or b is biased."
        )
