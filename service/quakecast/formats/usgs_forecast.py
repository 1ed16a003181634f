"""An aftershock advisory as the USGS's forecast.json."""

from collections.abc import Mapping

import numpy as np

from quakecast.core.arrays import Ints, Json
from quakecast.core.chances import NOTICE
from quakecast.core.time import DAY_US, parse_time

HORIZONS_DAYS = {1: "1 Day", 7: "1 Week", 30: "1 Month", 365: "1 Year"}
MAGS = 3.0, 4.0, 5.0, 6.0, 7.0
_FRACTILES = np.arange(10, 991, 5) / 1000
_BARS = [0, 1, 2, 5, 10, 20, 50, 100, 200, 500]


def _spread(row: Json, counts: Ints) -> Json:
    bars = np.histogram(counts, [*_BARS, np.inf])[0] / len(counts)
    return {
        "magnitude": row["min_mag"],
        "probability": float(f"{row['probability']:.4g}"),
        "fractileValues": np.quantile(counts, _FRACTILES, method="inverted_cdf").tolist(),
        "barPercentages": np.rint(100 * bars).astype(int).tolist(),
    }


def _bin(row: Json, counts: Ints) -> Json:
    median = int(np.quantile(counts, 0.5, method="inverted_cdf"))
    ends = {"p95minimum": row["count_low"], "p95maximum": row["count_high"]}
    return _spread(row, counts) | ends | {"median": median}


def usgs_forecast(advisory: Json, counts: Mapping[float, Ints]) -> Json:
    """Return the document, given each magnitude's simulated counts by horizon and run."""
    start_ms, found = parse_time(advisory["valid_from"]) // 1000, advisory["parameters"]
    main, zone = advisory["mainshock"], advisory["zone"]
    age_days = (1000 * start_ms - parse_time(main["time"])) / DAY_US
    windows = [
        {
            "timeStart": start_ms,
            "timeEnd": start_ms + days * DAY_US // 1000,
            "label": label,
            "bins": [
                _bin(row, counts[row["min_mag"]][step])
                for row in advisory["rows"]
                if row["days"] == days
            ],
            "aboveMainshockMag": _spread(advisory["larger"][step], counts[main["mag"]][step]),
        }
        for step, (days, label) in enumerate(HORIZONS_DAYS.items())
    ]
    parameters = {"ams": found["a_main"], "magMain": main["mag"], "c": found["c_days"]}
    parameters |= {name: found[name] for name in ("a", "b", "p", "F", "G", "H")}
    parameters |= {"aSigma": found["a_sigma"], "pSigma": found["p_sigma"], "Mcat": found["min_mag"]}
    parameters |= {"regionType": "circle", "regionRadius": zone["radius_km"]}
    parameters |= {"regionCenterLat": zone["latitude"], "regionCenterLon": zone["longitude"]}
    form = "Bayesian" if advisory["aftershocks_used"] else "Generic"
    return {
        "creationTime": parse_time(advisory["made_at"]) // 1000,
        "expireTime": windows[-1]["timeEnd"],
        "advisoryTimeFrame": HORIZONS_DAYS[7 if age_days < 14 else 30 if age_days < 90 else 365],
        "template": "Mainshock",
        "injectableText": f"Made by Quakecast, and not by the USGS. {NOTICE}",
        "observations": [
            {"magnitude": one["min_mag"], "count": one["count"]} for one in advisory["observed"]
        ],
        "model": {
            "name": f"Quakecast temporal ETAS aftershock model ({form})",
            "reference": "#url",
            "parameters": parameters,
        },
        "fractileProbabilities": _FRACTILES.tolist(),
        "barLabels": _BARS,
        "forecast": windows,
        "nextForecastTime": -1,
    }
