"""The sum over pairs of events, where nearly all the time of a fit goes.

The rate that event i triggers at event j is

    term = A exp(alpha M) * (p - 1)/c (1 + t/c)**-p * (q - 1)/(pi s) (1 + r2/s)**-q

with s = D exp(gamma M). Every first and second derivative of it is the term times a product of
two of these features:

    1,  a = t/(c + t),  M,  u = ln(1 + t/c),  b = r2/(s + r2),  v = ln(1 + r2/s),  M b

So one pass that sums those products gives the rate, its gradient and its Hessian.
"""

import math

import numpy as np

from quakecast.core.arrays import Floats, Ints
from quakecast.core.pieces import pieces
from quakecast.seismicity.compiled import vector_kernel
from quakecast.seismicity.fastmath import exp, log

FEATURES = 7
# Sources are taken in blocks whose features stay in the first-level cache.
_BLOCK = 256


def sources_at(table: Floats, x: Floats) -> tuple[Floats, Floats]:
    """Return the `sources` and `shape` of `pair_sums`, from rows time, x, y, z, M, ln(weight)."""
    _, log_a, log_c, alpha, log_p1, log_d, log_q1, gamma = x
    mag, log_weight = table[4:]
    log_s = log_d + gamma * mag
    log_peak = log_a + alpha * mag + log_p1 - log_c + log_q1 - math.log(math.pi) - log_s
    sources = np.vstack([table[:5], np.exp(-log_s), log_peak + log_weight])
    shape = np.array([math.exp(-log_c), 1 + math.exp(log_p1), 1 + math.exp(log_q1)])
    return np.ascontiguousarray(sources), shape


@vector_kernel
def _features(
    sources: Floats, first: int, last: int, target: Floats, shape: Floats, out: Floats
) -> None:
    """Fill rows term, a, u, b, v of `out` for the sources from first to last."""
    time = sources[0, first:last]
    x, y, z = sources[1, first:last], sources[2, first:last], sources[3, first:last]
    inverse_s, log_peak = sources[5, first:last], sources[6, first:last]
    t0, x0, y0, z0 = target[0], target[1], target[2], target[3]
    inverse_c, p, q = shape[0], shape[1], shape[2]
    # Constant offsets into one buffer show LLVM that the rows do not overlap.
    for i in range(last - first):
        delay = (t0 - time[i]) * inverse_c
        spread = ((x[i] - x0) ** 2 + (y[i] - y0) ** 2 + (z[i] - z0) ** 2) * inverse_s[i]
        both = 1.0 / ((1.0 + delay) * (1.0 + spread))
        out[_BLOCK + i] = delay * (1.0 + spread) * both
        out[2 * _BLOCK + i] = log(1.0 + delay)
        out[3 * _BLOCK + i] = spread * (1.0 + delay) * both
        out[4 * _BLOCK + i] = log(1.0 + spread)
    for i in range(last - first):
        out[i] = exp(log_peak[i] - p * out[2 * _BLOCK + i] - q * out[4 * _BLOCK + i])


@vector_kernel
def _add_first_row(features: Floats, mag: Floats, sums: Floats) -> None:
    s0 = s1 = s2 = s3 = s4 = s5 = s6 = 0.0
    for i in range(len(mag)):
        term, b = features[i], features[3 * _BLOCK + i]
        s0 += term
        s1 += term * features[_BLOCK + i]
        s2 += term * mag[i]
        s3 += term * features[2 * _BLOCK + i]
        s4 += term * b
        s5 += term * features[4 * _BLOCK + i]
        s6 += term * b * mag[i]
    for k, value in enumerate((s0, s1, s2, s3, s4, s5, s6)):
        sums[0, k] += value


@vector_kernel
def _add_other_rows(features: Floats, mag: Floats, sums: Floats) -> None:
    # Two loops, so that the sums of each fit in the registers of AVX2.
    aa = am = au = ab = av = an = mm = mu = mv = mn = 0.0
    for i in range(len(mag)):
        term, a, u = features[i], features[_BLOCK + i], features[2 * _BLOCK + i]
        b, v, m = features[3 * _BLOCK + i], features[4 * _BLOCK + i], mag[i]
        ta, tm, n = term * a, term * m, m * b
        aa, am, au = aa + ta * a, am + ta * m, au + ta * u
        ab, av, an = ab + ta * b, av + ta * v, an + ta * n
        mm, mu, mv, mn = mm + tm * m, mu + tm * u, mv + tm * v, mn + tm * n
    for k, value in enumerate((aa, am, au, ab, av, an)):
        sums[1, 1 + k] += value
    for k, value in ((2, mm), (3, mu), (5, mv), (6, mn)):
        sums[2, k] += value
    uu = ub = uv = un = bb = bv = bn = vv = vn = nn = 0.0
    for i in range(len(mag)):
        term, u = features[i], features[2 * _BLOCK + i]
        b, v = features[3 * _BLOCK + i], features[4 * _BLOCK + i]
        n = mag[i] * b
        tu, tb, tv = term * u, term * b, term * v
        uu, ub, uv, un = uu + tu * u, ub + tu * b, uv + tu * v, un + tu * n
        bb, bv, bn = bb + tb * b, bv + tb * v, bn + tb * n
        vv, vn, nn = vv + tv * v, vn + tv * n, nn + term * n * n
    for k, value in enumerate((uu, ub, uv, un)):
        sums[3, 3 + k] += value
    for k, value in enumerate((bb, bv, bn)):
        sums[4, 4 + k] += value
    sums[5, 5] += vv
    sums[5, 6] += vn
    sums[6, 6] += nn


@vector_kernel
def add_sources(
    sources: Floats,
    first: int,
    last: int,
    target: Floats,
    shape: Floats,
    second_order: bool,
    scratch: Floats,
    sums: Floats,
) -> None:
    for start in range(first, last, _BLOCK):
        stop = min(start + _BLOCK, last)
        _features(sources, start, stop, target, shape, scratch)
        _add_first_row(scratch, sources[4, start:stop], sums)
        if second_order:
            _add_other_rows(scratch, sources[4, start:stop], sums)
    sums[2, 4] = sums[0, 6]


@vector_kernel
def new_scratch() -> Floats:
    return np.empty(5 * _BLOCK)


def pair_sums(sources: Floats, shape: Floats, second_order: bool) -> Floats:
    """Return, at each event, the sum over earlier ones of term * feature * feature.

    `sources` has rows time, x, y, z, M, 1/s and ln(term at t = r = 0); `shape` is (1/c, p, q).
    Only the upper triangle is filled, and without `second_order` only its first row.
    """
    count = sources.shape[1]
    sums = np.zeros((count, FEATURES, FEATURES))
    # Events at the same instant do not trigger each other.
    earlier = np.searchsorted(sources[0], sources[0])
    for part in pieces(count):
        _add_earlier(sources, earlier, part.start, part.stop, shape, second_order, sums)
    return sums


@vector_kernel
def _add_earlier(
    sources: Floats,
    earlier: Ints,
    first: int,
    last: int,
    shape: Floats,
    second_order: bool,
    sums: Floats,
) -> None:
    scratch = new_scratch()
    for j in range(first, last):
        target = sources[:4, j].copy()
        add_sources(sources, 0, earlier[j], target, shape, second_order, scratch, sums[j])
