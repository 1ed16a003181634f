"""How far a reading lies from what Katsumata and Nakatani (2021) give apart from their hits.

The misfit is the plain sum of three shares, each of which is zero for a perfect match:

- the root mean square error of the 109 alarm fractions of Tables 2 to 6;
- the root mean square relative error of the least, mean and greatest sub-catalog size;
- the share of the 210 models and nine targets' places that are undecidable here and not in the
  paper, or the reverse. The text gives no more of the undecidable areas than those places.
"""

import numpy as np

from quakecast import data
from quakecast.core.arrays import Codes, Floats, Ints, Json
from quakecast.core.forecast import UNDECIDABLE
from quakecast.core.time import day
from quakecast.studies.quiescence.reading_tallies import MODELS, SPANS, SWEPT

_SIZES = np.array([671, 850, 986])
# The Hokkaido Nansei-oki earthquake. The paper decides its other targets in every model.
_UNDECIDABLE_ON = "1993-07-12"
_PUBLISHED = data.published_scores()
_MODEL = [MODELS.index(tuple(row[name] for name in SWEPT)) for row in _PUBLISHED]
_SPAN = [SPANS.index((row["start"], row["end"])) for row in _PUBLISHED]
PAPER_FRACTIONS = np.array([row["f"] for row in _PUBLISHED])


def published_fractions(fractions: Floats) -> Floats:
    """Return our alarm fraction for each published one, from those by model, span and measure."""
    return np.nan_to_num(fractions[..., _MODEL, _SPAN, 0])


def misfit(fractions: Floats, sizes: Ints, states: Codes, target_us: Ints) -> Json:
    errors = published_fractions(fractions) - PAPER_FRACTIONS
    extent = np.array([sizes.min(), sizes.mean(), sizes.max()])
    theirs = np.array([day(time_us) == _UNDECIDABLE_ON for time_us in target_us.tolist()])
    differs = (states == UNDECIDABLE) != theirs
    parts = {
        "fraction_error": float(np.sqrt(np.mean(errors**2))),
        "size_error": float(np.sqrt(np.mean((extent / _SIZES - 1) ** 2))),
        "undecidable_error": float(differs.mean()),
    }
    return (
        {"misfit": sum(parts.values())}
        | parts
        | {
            "least_fraction_difference": float(errors.min()),
            "greatest_fraction_difference": float(errors.max()),
            "least_events": int(sizes.min()),
            "mean_events": float(sizes.mean()),
            "most_events": int(sizes.max()),
        }
    )
