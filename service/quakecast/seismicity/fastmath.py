"""exp and log as polynomials, good to about 1e-15.

A call to the C library stops LLVM from vectorising a loop. These inline instead.
"""

from typing import Any

from numba import types
from numba.extending import intrinsic

from quakecast.seismicity.compiled import inlined

_LN2_HIGH, _LN2_LOW = 0.693147180369123816490, 1.90821492927058770002e-10
_LN2 = _LN2_HIGH + _LN2_LOW
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD
# Adding 1.5 * 2**52 rounds to a whole number and leaves it in the low bits.
_ROUNDER = 6755399441055744.0
_ROUNDER_BITS = 0x4338000000000000


def _reinterpret(source: Any, target: Any) -> Any:
    def typed(_typing: Any, _value: Any) -> Any:
        def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            return builder.bitcast(arguments[0], context.get_value_type(target))

        return target(source), generate

    return intrinsic(typed)


_bits = _reinterpret(types.float64, types.int64)
_float = _reinterpret(types.int64, types.float64)


@inlined
def exp(x: float) -> float:
    """Return e**x, with x held within -700 to 700."""
    x = x if x > -700.0 else -700.0
    x = x if x < 700.0 else 700.0
    rounded = x * (1 / _LN2) + _ROUNDER
    k = rounded - _ROUNDER
    r = (x - k * _LN2_HIGH) - k * _LN2_LOW
    # Taylor's series for |r| <= ln(2) / 2, in pairs so that the terms do not wait on each other.
    r2 = r * r
    r4 = r2 * r2
    low = (1.0 + r) + r2 * (1 / 2 + r * (1 / 6))
    middle = (1 / 24 + r * (1 / 120)) + r2 * (1 / 720 + r * (1 / 5040))
    high = (1 / 40320 + r * (1 / 362880)) + r2 * (1 / 3628800 + r * (1 / 39916800))
    series = low + r4 * (middle + r4 * (high + r4 * (1 / 479001600)))
    result: float = series * _float((_bits(rounded) + 1023) << 52)
    return result


@inlined
def log(x: float) -> float:
    """Return ln(x) for a positive, finite x that is not subnormal."""
    bits = _bits(x)
    # x = m * 2**k, with m between the square roots of a half and of two.
    k = (bits - _SQRT_HALF_BITS) >> 52
    m = _float(bits - (k << 52))
    s = (m - 1.0) / (m + 1.0)
    z = s * s
    z2 = z * z
    z4 = z2 * z2
    low = (2.0 + z * (2 / 3)) + z2 * (2 / 5 + z * (2 / 7))
    high = (2 / 9 + z * (2 / 11)) + z2 * (2 / 13 + z * (2 / 15))
    # AVX2 has no instruction to turn 64-bit integers into floats.
    power = _float(k + _ROUNDER_BITS) - _ROUNDER
    result: float = power * _LN2 + s * (low + z4 * (high + z4 * (2 / 17)))
    return result
