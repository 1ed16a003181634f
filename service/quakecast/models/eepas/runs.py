"""The rates of a run of forecasts. Each source is integrated over the cells once, not once a day.

Sources from a forecast's start on are held here too, and get no weight in it.
"""

import threading
from functools import cached_property

import numpy as np
from scipy.sparse import csc_array, csr_array

from quakecast.core.arrays import Floats
from quakecast.core.intermediate import Workspace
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
        self._blocks: dict[int, tuple[csr_array, Floats] | None] = {}
        self._edges, self._room, self._lock = edges, _MAX_ENTRIES, threading.Lock()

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

    def _by_bin(self, run: slice) -> Floats:
        return self._intensity.scaling.mag_shares(self.events.mag[run], self._edges)

    def _held(self, run: slice) -> tuple[csr_array, Floats] | None:
        """Return a block's masses and magnitude shares, unless there is no room for them."""
        with self._lock:
            if run.start not in self._blocks:
                masses = self._masses(run.start, self._room) if self._room > 0 else None
                self._blocks[run.start] = None if masses is None else (masses, self._by_bin(run))
                entries = _PRECURSORS_PER_BLOCK * len(self._edges)
                self._room = 0 if masses is None else self._room - masses.nnz - entries
            return self._blocks[run.start]

    def add_to(self, counts: Floats, period: Period, workspace: Workspace) -> None:
        known, in_time = len(self.events.before(period.start_us)), self._intensity.in_time(period)
        in_time[known:] = 0
        for first in range(0, known, _PRECURSORS_PER_BLOCK):
            workspace.checkpoint()
            run = slice(first, first + _PRECURSORS_PER_BLOCK)
            if held := self._held(run):
                (masses, by_bin), flat = held, counts.reshape(-1, counts.shape[-1])
                entries = masses.indptr, masses.indices, masses.data
                kernels.add_sparse(flat, *entries, in_time[run], by_bin)
            else:
                counts += self._cells(run, in_time[run, None] * self._by_bin(run))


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

    def counts(self, period: Period, outside: Floats, workspace: Workspace) -> Floats:
        """Return the expected events by row, column and bin, plus `outside` in each cell."""
        cells = outside
        if self._smoothed:
            cells = outside + self._smoothed.cells(period)
        elif not self._precursory:
            uniform = uniform_of(self._config, self._inputs, period.start_us)
            cells = outside + uniform.rate_per_day_km2 * period.days * self._areas_km2
        counts: Floats = cells[..., None] * self._bins
        if self._precursory:
            self._precursory.add_to(counts, period, workspace)
        return counts
