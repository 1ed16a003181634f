"""Loaded by Schemathesis: points most requests at things that exist, to get past the 404s."""

import os
import random
from pathlib import Path

import schemathesis

_MODELS = os.environ["STOCK_MODELS"].split(",")
_JOB, _TABLE = os.environ["STOCK_JOB"].split(",")
_LOG = Path(os.environ["STOCK_LOG"])
_REGION = {"south": 39, "north": 45, "west": 141, "east": 148}
_random = random.Random(0)


def _name(case):
    """Return something that exists. What the reads use is never changed or deleted."""
    if case.method.upper() == "DELETE" and case.path.endswith("{name}"):
        return "doomed"
    if case.method.upper() == "PATCH":
        return "edited"
    if case.method.upper() != "GET" and not case.path.endswith("/outlook"):
        return "spare"
    return _random.choice(_MODELS) if case.path.startswith("/v1/models") else "stock"


def _replace(holder, chance, **values):
    for name, value in values.items():
        if isinstance(holder, dict) and name in holder and _random.random() < chance:
            holder[name] = value


@schemathesis.hook
def before_call(_context, case, _options):
    if "feed" in case.path and case.method.upper() == "PUT":
        # A feed's is the one address that the service calls, so it is never left to chance.
        members = case.body if isinstance(case.body, dict) else {}
        case.body = members | {"url": os.environ["STOCK_FEED"]}
    reads = case.method.upper() == "GET" or case.path.endswith("/outlook")
    path = case.path_parameters
    protected = not reads and (path or {}).get("name") in ("stock", *_MODELS)
    _replace(path, 1 if protected else 0.9, name=_name(case))
    _replace(path, 0.8, id=os.environ["STOCK_EVENT"], revision=2, layer="anomalies")
    _replace(path, 0.8, when=_random.choice(["latest", "2003.01"]))
    _replace(path, 0.8, table=_TABLE if "job_id" in case.path else "events")
    if reads:
        _replace(path, 0.8, job_id=_JOB)
    _replace(case.query, 0.7, latitude=42, longitude=144, at=2003.01, version=1, revision=1)
    _replace(case.query, 0.7, catalog="stock", surfaces="stock", cursor=None)
    # Most random mixtures of filters contradict themselves, so often keep just a few.
    if isinstance(case.query, dict) and len(case.query) > 4 and _random.random() < 0.7:
        case.query = dict(_random.sample(sorted(case.query.items()), 2))
    if case.path.startswith("/fdsnws") and isinstance(case.query, dict) and _random.random() < 0.7:
        case.query["catalog"] = "stock"
    if case.path.endswith("/density") and isinstance(case.query, dict) and _random.random() < 0.5:
        case.query |= {"latitude": 42, "longitude": 144, "mag": 7, "at": 2003.01}
    if case.path.endswith("/events") and case.media_type == "text/csv" and _random.random() < 0.7:
        case.body = f"time,latitude,longitude,mag,place\n2003-01-01,42,144,5,{case.body!r}\n"
    _replace(case.body, 0.9, catalog="stock", model=_random.choice(_MODELS), against="sup")
    # A value that comes again with another body is refused before the body is looked at.
    if case.headers and "Idempotency-Key" in case.headers and _random.random() < 0.9:
        case.headers["Idempotency-Key"] = str(_random.random())
    if _random.random() < 0.6:
        _replace(case.body, 1, start=2003, end=2005, split=2004, region=_REGION)


@schemathesis.hook
def after_call(_context, case, response):
    with _LOG.open("a") as log:
        print(case.operation.label, response.status_code, file=log)
