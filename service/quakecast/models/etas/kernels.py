"""A parent's triggering kernel: its value at an event, and its integrals over time and region.

    A exp(-t / tau) (t + c)^-p  x  rho / (pi d) (1 + s / d)^-(1 + rho)

s is the squared distance from the kernel's centre, stretched along an axis at constant area.
"""

import math

import numpy as np

from quakecast.core.arrays import Floats, Ints
from quakecast.core.sphere import EARTH_RADIUS_KM
from quakecast.models.etas.surroundings import compass
from quakecast.seismicity.compiled import inlined, kernel, vector_kernel
from quakecast.seismicity.fastmath import exp, log

# A table of kernels has these columns. One acts from FROM, not included, up to UNTIL; BLIND is how
# far completeness is then above min_mag. OX, OY, OZ is the offset of which `shift` is a share.
(ORIGIN, FROM, UNTIL, BLIND, CX, CY, CZ, UX, UY, UZ, OX, OY, OZ, AXIS) = range(14)
(LN_A, LN_PEAK, C, P, D, RHO, STRETCH, ACROSS, ALONG, COLUMNS) = range(14, 24)
# The limits of ln A, ln c, p, ln d, ln rho, stretch and shift. They only stop extrapolation.
LOWEST = np.array([-40.0, -18.5, 0.0, -16.2, -3.0, -0.5, -0.5])
HIGHEST = np.array([25.0, 4.7, 3.0, 16.2, 2.1, 1.5, 1.5])
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)


@inlined
def shape_kernel(out: Floats, traits: Floats, shape: Floats) -> None:
    """Complete a kernel whose centre holds the epicentre, given its shape and its traits."""
    for k in range(len(traits)):
        traits[k] = min(max(traits[k], LOWEST[k]), HIGHEST[k])
    ex, ey, nx, ny, nz = compass(out[CX], out[CY], out[CZ])
    east, north, cosine, sine = shape[0], shape[1], math.cos(shape[2]), math.sin(shape[2])
    out[UX], out[UY], out[UZ] = cosine * ex + sine * nx, cosine * ey + sine * ny, sine * nz
    out[OX], out[OY], out[OZ] = east * ex + north * nx, east * ey + north * ny, north * nz
    down = 1 / math.sqrt(1 + (east * east + north * north) * (traits[6] / EARTH_RADIUS_KM) ** 2)
    for axis in range(3):
        out[CX + axis] = (out[CX + axis] + traits[6] * out[OX + axis]) * down
    out[AXIS], out[STRETCH] = shape[2], traits[5] * shape[3]
    out[LN_A], out[C], out[P] = traits[0], exp(traits[1]), traits[2]
    out[D], out[RHO], longer = exp(traits[3]), exp(traits[4]), exp(out[STRETCH])
    out[LN_PEAK] = traits[0] + traits[4] - traits[3] - math.log(math.pi)
    out[ACROSS], out[ALONG] = longer / out[D], (longer - 1 / longer) / out[D]


@inlined
def traits_of(covariates: Floats, coefficients: Floats, traits: Floats) -> None:
    t0 = t1 = t2 = t3 = t4 = t5 = t6 = 0.0
    for k in range(len(coefficients)):
        x, by = covariates[k], coefficients
        t0, t1, t2, t3 = t0 + x * by[k, 0], t1 + x * by[k, 1], t2 + x * by[k, 2], t3 + x * by[k, 3]
        t4, t5, t6 = t4 + x * by[k, 4], t5 + x * by[k, 5], t6 + x * by[k, 6]
    traits[0], traits[1], traits[2], traits[3] = t0, t1, t2, t3
    traits[4], traits[5], traits[6] = t4, t5, t6


@kernel
def shape_kernels(
    frame: Floats, covariates: Floats, shape: Floats, coefficients: Floats
) -> tuple[Floats, Floats]:
    """Return a table of kernels, given its first seven columns, and their traits."""
    out, traits = np.empty((len(frame), COLUMNS)), np.empty((len(frame), 7))
    for row in range(len(frame)):
        for column in range(7):
            out[row, column] = frame[row, column]
        traits_of(covariates[row], coefficients, traits[row])
        shape_kernel(out[row], traits[row], shape[row])
    return out, traits


@inlined
def omori(
    early_days: float, late_days: float, c: float, p: float, tau_days: float
) -> tuple[float, float, float, float]:
    """Return the tapered Omori law's integral, and its slopes by ln c, p and ln tau.

    Gauss quadrature in ln(t + c) serves any p, and is good to about 1e-7.
    """
    late_days = min(late_days, early_days + 30 * tau_days)
    start, span = log(early_days + c), math.log1p((late_days - early_days) / (early_days + c))
    total = by_c = by_p = by_tau = done = 0.0
    taper_from = log(tau_days) - 5.5
    while done < span:
        width = min(span - done, 2.5 if start + done < taper_from else 0.7)
        for node in range(4):
            u = start + done + width * (1 + _NODES[node]) / 2
            shifted = exp(u)
            decay = (shifted - c) / tau_days
            part = width * _WEIGHTS[node] / 2 * exp((1 - p) * u - decay)
            total, by_c = total + part, by_c - part * p * c / shifted
            by_p, by_tau = by_p - part * u, by_tau + part * decay
        done += width
    return total, by_c, by_p, by_tau


@vector_kernel
def offspring(kernels: Floats, start_days: float, end_days: float, tau_days: float) -> Floats:
    """Return each kernel's events in a period, recorded or not, and the slopes of `omori`."""
    out = np.zeros((len(kernels), 4))
    for row in range(len(kernels)):
        early, late = max(start_days, kernels[row, FROM]), min(end_days, kernels[row, UNTIL])
        if early < late:
            origin, size = kernels[row, ORIGIN], exp(kernels[row, LN_A])
            found = omori(early - origin, late - origin, kernels[row, C], kernels[row, P], tau_days)
            for k in range(4):
                out[row, k] = size * found[k]
    return out


@vector_kernel
def mass_inside(
    offset: Ints, r2: Floats, weight: Floats, place: Ints, d: Floats, rho: Floats
) -> Floats:
    """Return round kernels' shares in the region, and the slopes by ln d and ln rho."""
    out = np.empty((len(place), 3))
    for row in range(len(place)):
        inverse_d, power, mass, by_d, by_rho = 1 / d[row], rho[row], 0.0, 0.0, 0.0
        for k in range(np.uint64(offset[place[row]]), np.uint64(offset[place[row] + 1])):
            ratio = 1 + r2[k] * inverse_d
            decay = power * log(ratio)
            beyond = weight[k] * exp(-decay)
            mass, by_rho = mass + weight[k] - beyond, by_rho + beyond * decay
            by_d -= beyond * power * (1 - 1 / ratio)
        out[row, 0], out[row, 1], out[row, 2] = min(max(mass, 0.0), 1.0), by_d, by_rho
    return out
