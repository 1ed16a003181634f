"""Generic parameters: what sequences of a tectonic regime are like, before any aftershock.

They are the USGS's Gaussian ETAS priors (opensha-oaf, CC0), in which an earthquake of magnitude M
has direct aftershocks of m or more at 10^(a + b (M - m)) (t + c)^-p a day.
"""

from dataclasses import dataclass
from typing import Literal

Regime = Literal["global", "subduction", "active", "stable", "oceanic", "california"]


@dataclass(frozen=True)
class Generic:
    a: float
    a_sigma: float
    log10_c_days: float
    p: float
    log10_c_sigma: float = 0.8333
    p_sigma: float = 0.127
    # One mainshock strays from `a` by more than a whole sequence does.
    mainshock_sigma: float = 0.6
    b: float = 1.0
    b_sigma: float = 0.12


GENERIC: dict[Regime, Generic] = {
    "global": Generic(-2.43, 0.395, -2.565, 0.966),
    "subduction": Generic(-2.268, 0.292, -2.47, 0.981),
    "active": Generic(-2.463, 0.302, -2.762, 0.96),
    "stable": Generic(-2.364, 0.71, -1.27, 1.042),
    "oceanic": Generic(-2.959, 0.417, -2.569, 1.006),
    "california": Generic(-2.35, 0.302, -1.7696, 1.01),
}
