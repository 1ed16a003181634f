"""Magnitude scales, and a change in the mix of them through time."""

from dataclasses import dataclass

import numpy as np

from quakecast.core.arrays import Ints, Texts
from quakecast.seismicity.quality.calendar import Blocks

_FAMILIES = {name.lower(): name for name in ("Mw", "Ms", "ML", "Md", "Mj")}
_MIN_CHANGE = 0.25
_MIN_DEVIATIONS = 5.5
_MIN_PER_SIDE = 20
_MAX_SCALES = 8


def scale_of(mag_type: str) -> str:
    """Return the scale of a magnitude type: Mww and mwc are both Mw."""
    # Broadband mB and short-period mb are different scales; elsewhere case means nothing.
    return mag_type if mag_type == "mB" else _FAMILIES.get(mag_type[:2].lower(), mag_type.lower())


def scale_codes(mag_type: Texts) -> tuple[list[str], Ints]:
    """Return the scales, and each event's place among them, or -1 where it has no type."""
    types = mag_type.tolist()
    scales = {name: scale_of(name) for name in set(types)}
    places = {scale: n for n, scale in enumerate(sorted(set(scales.values()) - {""}))}
    code_of = {name: places.get(scale, -1) for name, scale in scales.items()}
    return list(places), np.fromiter(map(code_of.__getitem__, types), np.int64, len(types))


@dataclass(frozen=True)
class ScaleChange:
    """A change point: the years on each side, and the shares that fell and rose the most."""

    years: tuple[str, str]
    shares: dict[str, tuple[float, float]]


def find_scale_change(time_us: Ints, scales: list[str], codes: Ints) -> ScaleChange | None:
    """Return the most significant change point in a scale's share, if there is one."""
    time_us, codes = time_us[codes >= 0], codes[codes >= 0]
    if len(codes) < 2 * _MIN_PER_SIDE:
        return None
    counts = np.bincount(codes)
    common = np.argsort(-counts, kind="stable")[: min(_MAX_SCALES, np.count_nonzero(counts))]
    blocks = Blocks.of(time_us)
    if len(common) < 2 or len(blocks) < 2:
        return None
    totals = np.array([blocks.running_total(codes == code) for code in common])
    early, late = blocks.edges[1:-1], len(codes) - blocks.edges[1:-1]
    before, after = totals[:, 1:-1] / early, (totals[:, -1:] - totals[:, 1:-1]) / late
    overall, change = totals[:, -1:] / len(codes), after - before
    deviations = np.abs(change) / np.sqrt(overall * (1 - overall) * (1 / early + 1 / late))
    deviations[(np.abs(change) < _MIN_CHANGE) | (np.minimum(early, late) < _MIN_PER_SIDE)] = 0
    if deviations.max() < _MIN_DEVIATIONS:
        return None
    split = int(deviations.max(axis=0).argmax())
    moved = change[:, split].argmin(), change[:, split].argmax()
    return ScaleChange(
        (blocks.name(0, split + 1), blocks.name(split + 1, len(blocks))),
        {scales[common[row]]: (before[row, split], after[row, split]) for row in moved},
    )
