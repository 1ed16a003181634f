"""The likelihoods that results hold. Scores from two of them cannot be compared."""

from typing import Literal

from quakecast.core.arrays import Json

Likelihood = Literal["continuous", "issued", "gridded", "binned", "counts"]
_MEANINGS: dict[Likelihood, str] = {
    "continuous": "times, places and magnitudes, under a rate that follows each earthquake",
    "issued": "times, places and magnitudes, under consecutive maps that are frozen when issued",
    "gridded": "times and cells but not magnitudes, under maps that are frozen when issued",
    "binned": "the counts in each cell and magnitude bin over the whole period, as in CSEP",
    "counts": "the counts in each zone and period",
}


def likelihood_named(name: Likelihood) -> Json:
    return {"likelihood": name, "likelihood_meaning": f"Poisson, of {_MEANINGS[name]}."}
