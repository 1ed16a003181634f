"""The expected number of triggered events in the region and period, with its derivatives."""

import math

import numpy as np

from quakecast.core.arrays import Floats, Ints
from quakecast.seismicity.compiled import inlined, kernel, vector_kernel
from quakecast.seismicity.fastmath import exp, log


@inlined
def _tail(ratio: float, power: float) -> tuple[float, float, float, float, float, float]:
    """Return S - 1, for S = (1 + ratio)**-power, and its derivatives in ln(scale) and ln(power).

    The ratio is a delay or a squared distance over its scale, so S is the mass beyond it.
    The order is S - 1, S_s, S_p, S_ss, S_sp, S_pp.
    """
    # A very wide kernel has a tiny mass inside, which rounding would lose and K then magnify.
    log1p = ratio * (1.0 - ratio * (0.5 - ratio / 3)) if ratio < 1e-4 else log(1.0 + ratio)
    share, decay = power * ratio / (1.0 + ratio), power * log1p
    s = exp(-decay)
    by_scale = s * share
    return (
        -decay * (1.0 - decay * (0.5 - decay / 6)) if decay < 1e-4 else s - 1.0,
        by_scale,
        -s * decay,
        by_scale * (share - 1.0 / (1.0 + ratio)),
        by_scale * (1.0 - decay),
        s * decay * (decay - 1.0),
    )


@vector_kernel
def _mass_inside(
    r2: Floats, weight: Floats, inverse_s: float, power: float
) -> tuple[float, float, float, float, float, float]:
    f = f_s = f_p = f_ss = f_sp = f_pp = 0.0
    for k in range(len(r2)):
        s, s_s, s_p, s_ss, s_sp, s_pp = _tail(r2[k] * inverse_s, power)
        w = weight[k]
        f, f_s, f_p = f - w * s, f_s - w * s_s, f_p - w * s_p
        f_ss, f_sp, f_pp = f_ss - w * s_ss, f_sp - w * s_sp, f_pp - w * s_pp
    return f, f_s, f_p, f_ss, f_sp, f_pp


@kernel
def expected_offspring(
    x: Floats,
    time_days: Floats,
    excess_mag: Floats,
    start_days: float,
    end_days: float,
    offset: Ints,
    r2: Floats,
    weight: Floats,
) -> tuple[float, Floats, Floats]:
    """Return the sum of K G F over the events, with its gradient and Hessian in `x`.

    `x` is (ln A, ln c, alpha, ln(p - 1), ln D, ln(q - 1), gamma).
    """
    inverse_c, p_power, q_power = math.exp(-x[1]), math.exp(x[3]), math.exp(x[5])
    total, gradient, hessian = 0.0, np.zeros(7), np.zeros((7, 7))
    # Each parameter acts through one of ln K, ln c, ln(p - 1), ln s and ln(q - 1).
    through = (0, 1, 0, 2, 3, 4, 3)
    first, second = np.empty(5), np.empty((5, 5))
    for i in range(len(time_days)):
        m = excess_mag[i]
        k = math.exp(x[0] + x[2] * m)
        early = _tail(max(start_days - time_days[i], 0.0) * inverse_c, p_power)
        late = _tail((end_days - time_days[i]) * inverse_c, p_power)
        g, g_c, g_p = early[0] - late[0], early[1] - late[1], early[2] - late[2]
        here = slice(offset[i], offset[i + 1])
        f, f_s, f_q, f_ss, f_sq, f_qq = _mass_inside(
            r2[here], weight[here], math.exp(-x[4] - x[6] * m), q_power
        )
        for a, value in enumerate((g * f, g_c * f, g_p * f, g * f_s, g * f_q)):
            first[a] = second[0, a] = value
        second[1, 1], second[1, 2] = (early[3] - late[3]) * f, (early[4] - late[4]) * f
        second[2, 2] = (early[5] - late[5]) * f
        second[1, 3], second[1, 4] = g_c * f_s, g_c * f_q
        second[2, 3], second[2, 4] = g_p * f_s, g_p * f_q
        second[3, 3], second[3, 4], second[4, 4] = g * f_ss, g * f_sq, g * f_qq

        total += k * first[0]
        factor = (1.0, 1.0, m, 1.0, 1.0, 1.0, m)
        for a in range(7):
            gradient[a] += k * factor[a] * first[through[a]]
            for b in range(7):
                low, high = min(through[a], through[b]), max(through[a], through[b])
                hessian[a, b] += k * factor[a] * factor[b] * second[low, high]
    return total, gradient, hessian
