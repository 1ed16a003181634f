"""The bundled Kuril-Japan catalogs, and the published figures to set ours beside."""

import csv
from importlib.resources import files

from quakecast.core.arrays import Json

REGION = {"south": 25, "north": 55, "west": 138, "east": 163}
COMCAT, GCMT = "kuril_comcat.csv.gz", "kuril_gcmt.csv"
# ComCat's end is left to its last event, so that uploading newer events extends it.
COVERAGE = {
    COMCAT: {"complete_from": "1964-01-01"},
    GCMT: {"complete_from": "1976-01-01", "complete_until": "2025-07-05"},
}
COMCAT_CAVEAT = (
    "The paper used the ISC Bulletin's mb. ComCat mixes magnitude types and is incomplete "
    "before 1973, which touches the earliest windows."
)


def bundled(name: str) -> bytes:
    return files(__name__).joinpath(name).read_bytes()


def published_scores() -> list[Json]:
    """Return Tables 2 to 6 of Katsumata and Nakatani (2021)."""
    rows = csv.DictReader(bundled("quiescence_scores.csv").decode().splitlines())
    texts = ("model", "targets", "alerted")
    return [{k: v if k in texts else float(v) for k, v in row.items()} for row in rows]


def published_information() -> dict[tuple[int, str], Json]:
    """Return Tables 1 to 9 of Rhoades et al. (2012), by table and case."""
    rows = csv.DictReader(bundled("eepas_scores.csv").decode().splitlines())
    return {
        (int(row.pop("table")), row.pop("case")): {k: float(v) for k, v in row.items() if v}
        for row in rows
    }


def published_sequences() -> list[Json]:
    """Return Tables 1 to 3 of Evison and Rhoades (1999)."""
    rows = csv.DictReader(bundled("swarm_sequences.csv").decode().splitlines())
    texts = ("kind", "number", "start", "end", "locality")
    return [{k: v if k in texts else float(v) for k, v in row.items() if v} for row in rows]
