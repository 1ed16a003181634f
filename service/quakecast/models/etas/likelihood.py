"""The likelihood of times and places that a fit maximises, from a sample of each event's parents.

Parents are drawn in proportion to their share of the event's rate, and weighted inversely. The
sum is then exact where it was drawn, unbiased elsewhere, and costs the same for every event.
"""

import numpy as np

from quakecast.core.arrays import Bools, Floats, Ints
from quakecast.core.pieces import checkpoint, pieces
from quakecast.core.time import DAY_US, Period
from quakecast.models.etas import kernels as k
from quakecast.models.etas.history import History
from quakecast.models.etas.parameters import Parameters
from quakecast.models.etas.sequences import step_at
from quakecast.models.etas.surroundings import MAPS, TIME, X, Y, Z, groups_round
from quakecast.seismicity.compiled import in_place, kernel, vector_kernel
from quakecast.seismicity.etas.tree import Tree
from quakecast.seismicity.fastmath import exp, log

_DRAWS = 48


@in_place
def _terms(
    kernels: Floats, rows: Ints, events: Floats, j: int, tau_days: float, work: Floats
) -> None:
    """Put some kernels' rates at an event in row 0, and the slopes of their logarithms below."""
    t, x, y, z = events[TIME, j], events[X, j], events[Y, j], events[Z, j]
    for i in range(len(rows)):
        row = np.uint64(rows[i])
        dx, dy, dz = x - kernels[row, k.CX], y - kernels[row, k.CY], z - kernels[row, k.CZ]
        ox, oy, oz = kernels[row, k.OX], kernels[row, k.OY], kernels[row, k.OZ]
        ux, uy, uz = kernels[row, k.UX], kernels[row, k.UY], kernels[row, k.UZ]
        u, r2 = dx * ux + dy * uy + dz * uz, dx * dx + dy * dy + dz * dz
        across, along = kernels[row, k.ACROSS], kernels[row, k.ALONG]
        work[0, i], work[1, i] = kernels[row, k.LN_PEAK], kernels[row, k.C]
        work[2, i], work[3, i] = kernels[row, k.P], across * r2 - along * u * u
        work[4, i], work[5, i] = kernels[row, k.RHO], across * r2 - (2 * across - along) * u * u
        work[6, i] = along * u * (ux * ox + uy * oy + uz * oz) - across * (
            dx * ox + dy * oy + dz * oz
        )
        work[7, i] = t - kernels[row, k.ORIGIN]
    # Apart from the gathering above, this vectorises.
    for i in range(len(rows)):
        c, p, s, rho, lag = work[1, i], work[2, i], work[3, i], work[4, i], work[7, i]
        in_time, in_space, pull = log(lag + c), log(1 + s), (1 + rho) / (1 + s)
        work[0, i] = exp(work[0, i] - p * in_time - lag / tau_days - (1 + rho) * in_space)
        work[1, i], work[2, i], work[3, i] = -p * c / (lag + c), -in_time, pull * s - 1
        work[4, i], work[5, i] = 1 - rho * in_space, -pull * work[5, i]
        work[6, i], work[7, i] = -2 * pull * work[6, i], lag / tau_days


@in_place
def _member(tree: Tree, summed: Floats, node: int, draw: float) -> tuple[int, float]:
    """Return one event of a group, drawn by its strength, and the inverse of its chance."""
    low, high = tree.first[node], tree.last[node]
    total = summed[high] - summed[low]
    goal = summed[low] + draw * total
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if summed[middle] <= goal else (low, middle)
    own = summed[low + 1] - summed[low]
    return tree.member[low], total / own if own > 0 else 0.0


@kernel
def _sample(
    tree: Tree,
    events: Floats,
    first_row: Ints,
    is_large: Bools,
    summed: Floats,
    kernels: Floats,
    recorded: Floats,
    targets: Ints,
    background: Floats,
    scales: tuple[float, float],
    rng: np.random.Generator,
) -> tuple[Ints, Ints, Floats]:
    """Return how many parents each target has drawn, and their rows and weights."""
    count, (tau_days, floor_km2) = events.shape[1], scales
    offset, large = np.zeros(len(targets) + 1, np.int64), np.flatnonzero(is_large)
    chosen, weights = np.empty(len(targets) * _DRAWS, np.int64), np.empty(len(targets) * _DRAWS)
    found, rows = np.empty(count + 256, np.int64), np.empty(2 * count, np.int64)
    inverse, work = np.empty(2 * count), np.empty((8, 2 * count + 8))
    earlier = used = 0
    for n in range(len(targets)):
        j, size = targets[n], 0
        while events[TIME, earlier] < events[TIME, j]:
            earlier += 1
        draw = rng.random()
        for index in range(groups_round(tree, events, earlier, j, floor_km2, found)):
            i, weight = found[index], 1.0
            if i < 0:
                draw = (draw + 0.6180339887498949) % 1.0
                i, weight = _member(tree, summed, -1 - i, draw)
            if not is_large[i]:
                rows[size], inverse[size], size = first_row[i], weight, size + 1
        for i in large:
            if i >= earlier:
                break
            row = first_row[i] + step_at(events[TIME, j] - events[TIME, i])
            rows[size], inverse[size], size = row, recorded[row], size + 1
        _terms(kernels, rows[:size], events, j, tau_days, work)
        rate = background[n] / 4
        for index in range(size):
            rate += work[0, index] * inverse[index]
        # Systematic sampling: a parent with a large share is certain to be kept.
        due = rng.random()
        for index in range(size):
            chance = min(work[0, index] * inverse[index] * (_DRAWS - 1) / rate, 1.0)
            due += chance
            if due >= 1:
                chosen[used], weights[used] = rows[index], inverse[index] / chance
                due, used = due - 1, used + 1
        offset[n + 1] = used
    return offset[1:] - offset[:-1], chosen[:used], weights[:used]


# As a vector kernel, it would add in an order that depends on where its arrays lie in memory.
@kernel
def _rates(
    kernels: Floats,
    events: Floats,
    targets: Ints,
    sample: tuple[Ints, Ints, Floats],
    tau_days: float,
    rates: Floats,
    slopes: Floats,
) -> None:
    """Add triggering to the background `rates`. By pair, fill in the slopes of ln(rate)."""
    (offset, chosen, weights), work = sample, np.empty((8, _DRAWS))
    for n in range(len(targets)):
        first, size = offset[n], offset[n + 1] - offset[n]
        _terms(kernels, chosen[first : first + size], events, targets[n], tau_days, work)
        rate = rates[n]
        for i in range(size):
            rate += work[0, i] * weights[first + i]
        rates[n], inverse = rate, 1 / rate
        for i in range(size):
            share = slopes[first + i, 0] = work[0, i] * weights[first + i] * inverse
            for trait in range(1, 8):
                slopes[first + i, trait] = share * work[trait, i]


@vector_kernel
def _by_parent(chosen: Ints, slopes: Floats, rows: int) -> Floats:
    out = np.zeros((rows, 8))
    for pair in range(len(chosen)):
        for trait in range(8):
            out[np.uint64(chosen[pair]), trait] += slopes[pair, trait]
    return out


@vector_kernel
def _by_target(
    offset: Ints, chosen: Ints, slopes: Floats, acts: Floats, covariates: Floats
) -> tuple[Floats, Floats]:
    out, by_tau = np.zeros((len(offset) - 1, 7, covariates.shape[1])), np.zeros(len(offset) - 1)
    for n in range(len(offset) - 1):
        for pair in range(offset[n], offset[n + 1]):
            row = np.uint64(chosen[pair])
            by_tau[n] += slopes[pair, 7]
            for trait in range(7):
                slope = slopes[pair, trait] * acts[row, trait]
                for column in range(covariates.shape[1]):
                    out[n, trait, column] += slope * covariates[row, column]
    return out, by_tau


class Likelihood:
    """Slopes are by the flattened coefficients, ln tau, and ln of each part of the background."""

    def __init__(self, history: History, targets: Ints, span: Period) -> None:
        self.history, self.targets, self.parents = history, targets, history.parents
        self.days = span.start_us / DAY_US, span.end_us / DAY_US
        self.recorded = history.recorded(self.parents.frame[:, k.BLIND])
        maps = history.surroundings.place[targets, :MAPS] * history.area_km2
        self._background = np.column_stack([np.ones(len(targets)), maps])
        in_region = history.background_days(self.days[0], np.array(self.days[1:]))[0]
        self._exposure = in_region * history.area_km2
        # The branching ratio counts every target of some size, and a sample of the many small ones.
        weight, every = np.zeros(len(history.events)), len(targets) // 2000 + 1
        weight[targets[::every]] = every
        weight[targets[history.events.mag[targets] > history.config.min_mag + 1.5]] = 1
        rows = np.flatnonzero(weight[self.parents.event])
        self._typical = rows, (weight[self.parents.event] * self.recorded)[rows] / len(targets)

    def resample(self, parameters: Parameters, seed: int) -> None:
        history, kernels = self.history, self.parents.kernels(parameters)
        own = kernels[history.first_row[:-1]]
        floor_km2 = float(np.quantile(own[:, k.D], 0.2))
        # A group's members are told apart by their rates after a month, some way off.
        far = 1 + 100 * floor_km2 / own[:, k.D]
        strength = np.exp(own[:, k.LN_PEAK]) * 30 ** -own[:, k.P] * far ** -(1 + own[:, k.RHO])
        strength = np.where(history.is_large, 0, strength + np.median(strength) / 10)
        summed = np.append(0, strength[history.tree.member].cumsum())
        known = history.tree, history.table, history.first_row, history.is_large, summed, kernels
        background, rng = self._background @ parameters.background, np.random.default_rng(seed)
        scales = parameters.tau_days, floor_km2
        drawn = [
            _sample(*known, self.recorded, self.targets[part], background[part], scales, rng)
            for part in pieces(len(self.targets))
        ]
        sizes, chosen, weights = map(np.concatenate, zip(*drawn, strict=True))
        self._sample = np.append(0, sizes.cumsum()), chosen, weights
        self._slopes = np.empty((len(self._sample[1]), 8))

    def at(self, parameters: Parameters) -> tuple[float, Floats]:
        """Return ln L and its slopes."""
        checkpoint()
        parents, table, tau_days = self.parents, self.history.table, parameters.tau_days
        rows = parents.frame, parents.covariates, parents.shape
        kernels, traits = k.shape_kernels(*rows, parameters.coefficients)
        self._acts = ((traits > k.LOWEST) & (traits < k.HIGHEST)).astype(np.float64)
        self._acts[:, 5] *= parents.shape[:, 3]
        parts = self._background * parameters.background
        rates = parts.sum(axis=1)
        _rates(kernels, table, self.targets, self._sample, tau_days, rates, self._slopes)
        self._shares = parts / rates[:, None]
        slopes = _by_parent(self._sample[1], self._slopes, len(kernels))
        expected, by_kernel, by_tau = self._offspring(
            kernels, slice(None), self.recorded, self.days, tau_days
        )
        background = self._exposure * parameters.background
        value = np.log(rates).sum() - expected - background.sum()
        slopes[:, :5] -= by_kernel
        by_coefficient = parents.covariates.T @ (slopes[:, :7] * self._acts)
        by_tau = slopes[:, 7].sum() - by_tau
        by_background = self._shares.sum(axis=0) - background
        return float(value), np.concatenate([by_coefficient.ravel(), [by_tau], by_background])

    def _offspring(
        self,
        kernels: Floats,
        rows: Ints | slice,
        weights: Floats,
        days: tuple[float, float],
        tau_days: float,
    ) -> tuple[float, Floats, float]:
        """Return some rows' offspring in the region, with slopes by five traits and by ln tau."""
        in_time = k.offspring(kernels, *days, tau_days) * weights[:, None]
        mass = self.history.mass(kernels, self.parents.event[rows])
        slopes = np.hstack([in_time[:, :3] * mass[:, :1], in_time[:, :1] * mass[:, 1:]])
        return float(slopes[:, 0].sum()), slopes, float(in_time[:, 3] @ mass[:, 0])

    def branching(self, parameters: Parameters) -> tuple[float, Floats]:
        """Return the branching ratio, the targets' mean offspring in all time, and its slopes."""
        parents, (rows, weights) = self.parents, self._typical
        described = parents.frame[rows], parents.covariates[rows], parents.shape[rows]
        kernels, traits = k.shape_kernels(*described, parameters.coefficients)
        ratio, by_kernel, by_tau = self._offspring(
            kernels, rows, weights, (-np.inf, np.inf), parameters.tau_days
        )
        by_trait = np.pad(by_kernel, ((0, 0), (0, 2))) * (
            (traits > k.LOWEST) & (traits < k.HIGHEST)
        )
        slopes = (described[1].T @ by_trait).ravel()
        return ratio, np.concatenate([slopes, [by_tau], 0 * parameters.background])

    def information(self) -> Floats:
        """Return Fisher's information at the last values, from the events' own slopes."""
        (offset, chosen, _), total = self._sample, np.zeros(1)
        for first in range(0, len(self.targets), 4096):
            checkpoint()
            some, covariates = offset[first : first + 4097], self.parents.covariates
            by_trait, by_tau = _by_target(some, chosen, self._slopes, self._acts, covariates)
            flat = by_trait.transpose(0, 2, 1).reshape(len(by_tau), -1)
            slopes = np.column_stack([flat, by_tau, self._shares[first : first + 4096]])
            total = total + slopes.T @ slopes
        return total

    def background_events(self) -> float:
        return float(self._shares.sum())
