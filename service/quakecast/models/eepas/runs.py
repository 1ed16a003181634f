"""The rates of a run of forecasts. Each source is integrated over the cells once, not once a day.

Sources from a forecast's start on are held here too, and get no weight in it.
"""

import threading
from functools import cached_property

import numpy as np
from scipy.sparse import csc_array, csr_array

from quakecast.core.arrays import Floats
from quakecast.core.time import Period
from quakecast.models.eepas import kernels
from quakecast.models.eepas.config import EepasConfig, SmoothedSettings, UniformSettings
from quakecast.models.eepas.inputs import Inputs
from quakecast.models.eepas.intensities import PrecursoryIntensity, SmoothedIntensity, uniform_of
from quakecast.seismicity.kernel_integrals.normal import normal_cells
from quakecast.seismicity.kernel_integrals.patches import Patches
from quakecast.seismicity.kernel_integrals.power import power_cells

_SOURCES_PER_SUM, _PRECURSORS_PER_BLOCK = 256, 4096
# Some 250 MB. Precursors beyond these are integrated anew for each forecast.
_MAX_ENTRIES = 20_000_000


class _SmoothedRun:
    """PPE. Every source that counts from a period's start has the same weight in it."""

    def __init__(self, intensity: SmoothedIntensity, patches: Patches) -> None:
        self._intensity, self._patches = intensity, patches
        self._areas_km2, self.events = patches.areas_km2(), intensity.inputs.large.events
        self._sums, self._lock = [np.zeros(patches.shape)], threading.Lock()
        self._last = 0, self._sums[0]

    def _cells(self, first: int, in_time: Floats) -> Floats:
        (a, d_km, s), run = self._intensity.values, slice(first, first + len(in_time))
        place = self.events.latitude[run], self.events.longitude[run]
        near = a * in_time * self._intensity.terms.excess[run]
        floor = s * float(in_time.sum()) * self._areas_km2
        return power_cells(self._patches, *place, d_km, near) + floor

    def _sum_of(self, count: int) -> Floats:
        """Return the cells of the first sources at unit weight, whatever was asked before."""
        if (last := self._last)[0] == count:
            return last[1]
        whole, rest = divmod(count, _SOURCES_PER_SUM)
        with self._lock:
            while len(self._sums) <= whole:
                first = (len(self._sums) - 1) * _SOURCES_PER_SUM
                self._sums.append(self._sums[-1] + self._cells(first, np.ones(_SOURCES_PER_SUM)))
        total = self._sums[whole] + self._cells(count - rest, np.ones(rest))
        self._last = count, total
        return total

    def cells(self, period: Period) -> Floats:
        terms, known = self._intensity.terms, len(self.events.before(period.start_us))
        in_time = self._intensity.time_weights(period)[:known]
        since = self._intensity.inputs.days(period.start_us) - terms.delay_days
        steady, counted = int(np.searchsorted(terms.events.days, since)), np.count_nonzero(in_time)
        total: Floats = in_time[0] * self._sum_of(steady)
        if counted > steady:
            total += self._cells(steady, in_time[steady:counted])
        return total


class _PrecursoryRun:
    def __init__(self, intensity: PrecursoryIntensity, patches: Patches, edges: Floats) -> None:
        self._intensity, self._patches, self.events = intensity, patches, intensity.events
        self._sigma_km = intensity.scaling.sigma_km(self.events.mag)
        self._by_bin = intensity.scaling.mag_shares(self.events.mag, edges)
        self._blocks, self._lock = list[csr_array](), threading.Lock()
        self._is_full = False

    def _cells(self, run: slice, weights: Floats) -> Floats:
        place = self.events.latitude[run], self.events.longitude[run]
        return normal_cells(self._patches, *place, self._sigma_km[run], weights)

    def _masses(self, first: int, room: int) -> csr_array | None:
        """Return the mass of a block's precursors by flat cell, unless it takes too much room."""
        cells, masses, offset = [], [], [0]
        for index in range(first, min(first + _PRECURSORS_PER_BLOCK, len(self.events))):
            mass = self._cells(slice(index, index + 1), np.ones((1, 1))).ravel()
            cells.append(np.flatnonzero(mass != 0).astype(np.int32))
            masses.append(mass[cells[-1]])
            offset.append(offset[-1] + len(cells[-1]))
            if offset[-1] > room:
                return None
        entries = np.concatenate(masses), np.concatenate(cells), np.array(offset, np.int32)
        return csc_array(entries, shape=(len(mass), len(cells))).tocsr()

    def _held(self, count: int) -> list[csr_array]:
        """Return the blocks of the first precursors, as far as there is room for them."""
        wanted = -(-count // _PRECURSORS_PER_BLOCK)
        with self._lock:
            while len(self._blocks) < wanted and not self._is_full:
                room = _MAX_ENTRIES - sum(block.nnz for block in self._blocks)
                block = self._masses(len(self._blocks) * _PRECURSORS_PER_BLOCK, room)
                self._is_full = block is None
                self._blocks += [] if block is None else [block]
            return self._blocks[:wanted]

    def add_to(self, counts: Floats, period: Period) -> None:
        known, in_time = len(self.events.before(period.start_us)), self._intensity.in_time(period)
        in_time[known:] = 0
        flat, done = counts.reshape(-1, counts.shape[-1]), 0
        for block in self._held(known):
            run = slice(done, done := done + block.shape[1])
            entries = block.indptr, block.indices, block.data
            kernels.add_sparse(flat, *entries, in_time[run], self._by_bin[run])
        if done < known:
            rest = slice(done, known)
            counts += self._cells(rest, in_time[rest, None] * self._by_bin[rest])


class PartRun:
    """One part of a model. `inputs` holds every event that any of its forecasts reads."""

    def __init__(self, config: UniformSettings, inputs: Inputs) -> None:
        self._config, self._inputs = config, inputs
        self._patches, self._edges = Patches.of(inputs.outline, config.grid()), config.mag_edges()
        self._bins = config.law().bins(self._edges)

    @cached_property
    def _smoothed(self) -> _SmoothedRun | None:
        config = self._config
        share = config.mu if isinstance(config, EepasConfig) else 1.0
        if not (isinstance(config, SmoothedSettings) and share):
            return None
        return _SmoothedRun(SmoothedIntensity(config, self._inputs, share), self._patches)

    @cached_property
    def _precursory(self) -> _PrecursoryRun | None:
        if not isinstance(self._config, EepasConfig):
            return None
        intensity = PrecursoryIntensity(self._config, self._inputs)
        return _PrecursoryRun(intensity, self._patches, self._edges)

    @cached_property
    def _areas_km2(self) -> Floats:
        return self._patches.areas_km2()

    def has_sources(self, time_us: int) -> bool:
        runs = self._smoothed, self._precursory
        return all(run.events.time_us[0] < time_us for run in runs if run)

    def counts(self, period: Period, outside: Floats) -> Floats:
        """Return the expected events by row, column and bin, plus `outside` in each cell."""
        cells = outside
        if self._smoothed:
            cells = outside + self._smoothed.cells(period)
        elif not self._precursory:
            uniform = uniform_of(self._config, self._inputs, period.start_us)
            cells = outside + uniform.rate_per_day_km2 * period.days * self._areas_km2
        counts: Floats = cells[..., None] * self._bins
        if self._precursory:
            self._precursory.add_to(counts, period)
        return counts
