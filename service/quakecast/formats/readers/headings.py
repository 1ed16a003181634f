"""Header parsing: a column name's role, and any unit, zone or magnitude type."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from quakecast.formats.readers.magnitude_types import is_mag_type
from quakecast.formats.readers.zones import ABBREVIATIONS

# Names after a bar are weaker: they count only where the file has no better one.
_SYNONYMS = {
    "time": "datetime origintime timestring dateandtime isotime otime fechahora 日時 発震時刻 "
    "発生日時 地震時間 发震时刻 | time timestamp hora heure zeit uhrzeit ora saat tempo "
    "時刻 時間 地震の発生時刻 时间 время timeofday hhmmss oluszamani | ot epoch unixtime t",
    "date": "date fecha datum tarih olustarihi 日付 地震の発生日 日期 年月日 дата yyyymmdd | data",
    "year": "year yr yyyy ano anno annee jahr 年 год | decimalyear decyear yeardecimal decyr | yy",
    "month": "month mon mes mese mois monat 月",
    "day": "day dy dia giorno jour tag dayofmonth 日",
    "day_of_year": "doy dayofyear julianday julday jday",
    "hour": "hour hr hh stunde 時 时",
    "minute": "minute min minuto 分",
    "second": "second sec ss secs segundo secondo sekunde 秒",
    "millisecond": "millisecond msec millisec",
    "microsecond": "microsecond usec",
    "zone": "timezone utcoffset",
    "latitude": "latitude lat latitud latitudine breite breitengrad enlem lintang 緯度 纬度 北緯 "
    "широта evla latd | y",
    "longitude": "longitude lon long lng longitud longitudine lange laenge langengrad boylam bujur "
    "経度 經度 经度 東経 долгота evlo lond | x",
    "latitude_minutes": "latmin latm latitudemin latitudeminutes",
    "longitude_minutes": "lonmin lonm longmin longitudemin longitudeminutes",
    "latitude_seconds": "latsec latitudesec latitudeseconds",
    "longitude_seconds": "lonsec longsec longitudesec longitudeseconds",
    "latitude_side": "lathem latdir lathemisphere latitudehemisphere | ns",
    "longitude_side": "lonhem londir lonhemisphere longitudehemisphere | ew",
    "depth": "depth dep profundidad profundidade profondeur profondita prof tiefe derinlik der "
    "kedalaman 深さ 深度 震源深度 глубина evdp | z",
    "mag": "mag magnitude magnitud magnitudo buyukluk マグニチュード 規模 震级 магнитуда | m xm",
    "mag_type": "magtype magt magnitudetype mtype typemag typeofmagnitude magscale magnitudescale",
    "id": "eventid evid | id publicid unid quakeid earthquakeid eqid cuspid",
    "updated": "updated lastupdate lastupdated updatetime updatedat modified modificationtime",
    "place": "place eventlocationname locationname placename 震央地名 | region location locality "
    "flynnregion regionname lugar lieu ort | description",
    "event_type": "eventtype evtype etype | type",
    "status": "status evaluationstatus",
    "tectonic_class": "tectonicclass tectonicclassification | tectonic tectonics tectonictype "
    "tectonicregiontype tectonicsetting tectonicregime trt | class classification regime",
}
_ROLES = {
    name: (role, rank)
    for role, tiers in _SYNONYMS.items()
    for rank, tier in enumerate(tiers.split("|"))
    for name in tier.split()
}
# A short name has the first of these roles that fits a column beside it.
_BY_NEIGHBOUR = {
    "y": [("year", "m mm mo month")],
    "m": [("minute", "h hh hr hour"), ("month", "y yy yr yyyy year")],
    "mm": [("minute", "h hh hr hour ss"), ("month", "yy yr yyyy year dd day")],
    "mo": [("month", "y yy yr yyyy year d da dd dy day")],
    "mn": [("minute", "h hh ho hr hour"), ("month", "yy yr yyyy year")],
    "mi": [("minute", "h hh ho hr hour s se ss sec second")],
    "d": [("day", "m mm mo mon month")],
    "da": [("day", "m mm mo mon month")],
    "dd": [("day", "m mm mo mon month")],
    "h": [("hour", "d da dd dy day date"), ("depth", "lat lon long latitude longitude")],
    "ho": [("hour", "d da dd dy day mi")],
    "s": [("second", "m mi mm mn min minute")],
    "se": [("second", "m mi mm mn min minute")],
    "sc": [("second", "m mi mm mn min minute")],
}
_LEADING = re.compile(
    r"origin|event|ev|eq|earthquake|quake|pref(erred)?|focal|properties|source"
    r"|(hypo|epi)(cent(er|re|ral))?|centroid"
)
_TRAILING = re.compile(
    r"km|kms|m|mi|ft|(kilo)?met(er|re)s?|miles?|feet|deg(rees?)?|dd|decimal|[nsew]|north|south|east"
    r"|west|wgs|iso|ms|sec(onds)?|epoch|unix|in|value|val|def|[0-9]+|[+-][0-9:]+"
)
_UNCERTAINTY = re.compile(r"err|unc|std|sig|\+/?-|±")
_WORD = re.compile(r"[+-][0-9:]+$|[0-9]+|[^\W\d_]+")


@dataclass(frozen=True)
class Heading:
    """A column. `qualifier` is the rest of its name, such as 'km', 'JST' or 'Mw'."""

    index: int
    label: str
    role: str = ""
    qualifier: str = ""
    rank: int = 0


def squashed(name: str) -> str:
    """Return a name without case, accents, spaces or punctuation."""
    return "".join(letter for letter in _unaccented(name).casefold() if letter.isalnum())


def read_headings(labels: Sequence[str]) -> list[Heading]:
    keys = ["", *(squashed(label[:100]) for label in labels), ""]
    headings = []
    for index, label in enumerate(labels):
        heading = Heading(index, label.strip(), *meaning(label[:100]))
        beside = {keys[index], keys[index + 2]}
        for role, neighbours in _BY_NEIGHBOUR.get(keys[index + 1], ()):
            if beside.intersection(neighbours.split()):
                heading = replace(heading, role=role, qualifier="", rank=3)
                break
        if label.strip() == "ms" and keys[index] in ("s", "ss", "sec", "second"):
            heading = replace(heading, role="millisecond", qualifier="")
        headings.append(heading)
    return headings


@lru_cache(maxsize=4096)
def meaning(label: str) -> tuple[str, str, int]:
    """Return the role, qualifier and rank of a name taken alone. The role may be empty."""
    name, bracketed = [*re.split(r"[(\[{]", _unaccented(label), maxsplit=1), ""][:2]
    extra = [bracketed.strip(" )]}")]
    if _UNCERTAINTY.search(bracketed.lower()):
        return "", "", 0
    if is_mag_type(name.strip(" #")) and squashed(name) != "m":
        return "mag", name.strip(" #"), 0
    words = _WORD.findall(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name.strip()))
    peeled = 0
    while words:
        if (key := "".join(words).casefold()) in _ROLES:
            role, rank = _ROLES[key]
            qualifier = " ".join(filter(None, extra))
            # An id or a type with more to its name belongs to something else, as origin_id does.
            if peeled and role in ("id", "event_type", "status"):
                break
            return role, qualifier, 2 * rank + bool(peeled and not qualifier)
        first, last = words[0].casefold(), words[-1].casefold()
        if _is_qualifier(words[-1]) or _TRAILING.fullmatch(last):
            extra.insert(0, words.pop())
        elif _is_qualifier(words[0]):
            extra.insert(0, words.pop(0))
        elif _LEADING.fullmatch(first):
            words.pop(0)
        else:
            break
        peeled += 1
    return "", extra[-1], 0


def _is_qualifier(word: str) -> bool:
    lower = word.casefold()
    if lower in ("local", "lt", "locale", "cst", "ist", "bst"):
        return True
    return word.upper() in ABBREVIATIONS or (lower != "m" and is_mag_type(word))


def _unaccented(text: str) -> str:
    """Drop the accents of Latin letters, and make full-width letters plain."""
    plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))
    return unicodedata.normalize("NFC", plain)
