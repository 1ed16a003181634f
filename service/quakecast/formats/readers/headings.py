"""Header parsing: a column name's role, and any unit, zone or magnitude type."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from quakecast.formats.readers.magnitude_types import is_mag_type
from quakecast.formats.readers.zones import ZONE_WORD

# Names after a bar are weaker: they count only where the file has no better one.
SYNONYMS = {
    "time": "datetime origintime timestring dateandtime isotime otime fechahora 日時 発震時刻 "
    "発生日時 地震時間 发震时刻 | time timestamp hora heure zeit uhrzeit ora saat tempo "
    "時刻 時間 地震の発生時刻 时间 время timeofday hhmmss oluszamani | ot epoch unixtime t",
    "date": "date fecha datum tarih olustarihi 日付 地震の発生日 日期 年月日 дата yyyymmdd | data",
    "year": "year yr yyyy ano anno annee jahr 年 год "
    "| decimalyear decyear yeardecimal decyr | yy years y\u0131l tahun",
    "month": "month mon mes mese mois monat 月 | months ay bulan месяц",
    "day": "day dy dia giorno jour tag dayofmonth 日 | days gun день",
    "day_of_year": "doy dayofyear julianday julday jday",
    "hour": "hour hr hh stunde 時 时 | hours hrs horas ore heures час",
    "minute": "minute min minuto 分 | minutes mins minutos minuti minuten dakika menit мин",
    "second": "second sec ss secs segundo secondo sekunde 秒 | seconds seg segundos secondi "
    "seconde secondes sek sekunden saniye detik sekunda сек",
    "millisecond": "millisecond msec millisec | milliseconds millis",
    "microsecond": "microsecond usec | microseconds",
    "clock": "",
    "meridiem": "ampm meridiem | amorpm ispm",
    "zone": "timezone utcoffset | tz tzone gmtoffset",
    "latitude": "latitude lat latitud latitudine breite breitengrad enlem lintang 緯度 纬度 北緯 "
    "南緯 南纬 широта evla latd | y",
    "longitude": "longitude lon long lng longitud longitudine lange laenge langengrad boylam bujur "
    "経度 經度 经度 東経 西経 西經 西经 долгота evlo lond | x",
    "latitude_minutes": "latm",
    "longitude_minutes": "lonm",
    "latitude_seconds": "",
    "longitude_seconds": "",
    "latitude_side": "lathem latdir lathemisphere latitudehemisphere | ns",
    "longitude_side": "lonhem londir lonhemisphere longitudehemisphere | ew we",
    "depth": "depth dep profundidad profundidade profondeur profondita prof tiefe derinlik der "
    "kedalaman 深さ 深度 震源深度 глубина evdp "
    "| z diepte depthbsl depthbelowsealevel depthbelowsurface",
    "depth_unit": "depthunit depthunits",
    "mag": "mag magnitude magnitud magnitudo buyukluk マグニチュード 規模 震级 магнитуда | m xm",
    "mag_type": "magtype magt magnitudetype mtype typemag typeofmagnitude magscale magnitudescale",
    "id": "eventid evid | id publicid unid quakeid earthquakeid eqid cuspid",
    "updated": "updated lastupdate lastupdated updatetime updatedat modified modificationtime",
    "updated_clock": "",
    "catalog_id": "catalogid simulationid",
    "place": "place eventlocationname locationname placename 震央地名 | region location locality "
    "flynnregion regionname lugar lieu ort | description",
    "event_type": "eventtype evtype etype | type | tip tipo typ | isblast isexplosion",
    "status": "status evaluationstatus",
    "tectonic_class": "tectonicclass tectonicclassification | tectonic tectonics tectonictype "
    "tectonicregiontype tectonicsetting tectonicregime trt | class classification regime",
}
_ROLES = {
    name: (role, rank)
    for role, tiers in SYNONYMS.items()
    for rank, tier in enumerate(tiers.split("|"))
    for name in tier.split()
}
# A short name has the first of these roles that fits a column beside it.
_BY_NEIGHBOUR = [
    ("y", "year", "m mm mo month"),
    ("m", "minute", "h hh hr hour"),
    ("mm", "minute", "h hh hr hour ss"),
    ("mn mi", "minute", "h hh ho hr hour"),
    ("mi", "minute", "s se ss sec second"),
    ("m mo", "month", "y yy yr yyyy year"),
    ("mm mn", "month", "yy yr yyyy year"),
    ("mm mo", "month", "dd day"),
    ("mo", "month", "d da dy"),
    ("d da dd", "day", "m mm mo mon month"),
    ("h", "hour", "d da dd dy day date"),
    ("ho", "hour", "d da dd dy day mi"),
    ("h", "depth", "lat lon long latitude longitude"),
    ("s se sc", "second", "m mi mm mn min minute"),
]
LENGTH_UNITS = {
    "km": r"kms?|(k|qu)il[oó]m[eè]t(er|re|ro|ri)[sn]?|км|公里|千米",
    "m": r"m|m[eè]t(er|re|ro)[sn]?|metri|м|米",
    "mi": r"mi|miles?",
    "ft": r"ft|feet",
}
HEMISPHERES = {
    "N": "n|north(ern)?|norte|n[oö]rd(l|liche)?|lu|с|北.",  # noqa: RUF001
    "S": "s|south(ern)?|sur|s[uü]d(l|liche)?|sul|g[uü]ney|selatan|ls|zb|ю|южная|南.",
    "E": "e|east(ern)?|l?este|est|[oö]st(l|liche)?|bt|в|[東东].",
    "W": "w|west(ern|l|liche)?|oeste|ouest|ovest|bat[iı]|barat|bb|wl|з|западная|西.",  # noqa: RUF001
}
BOTH_SIDES = "^([NS])[ /]?([EW])$"
BLAST = (
    "blast|explos|spreng|voladura|tronadura|detona[ct]|decarriere|patlatma|esplosione|scoppio"
    "|ledakan|взрыв|発破|爆破|爆炸"
)
QUAKE = "(earth)?quake|sismo|terremoto|seisme|(erd)?beben|deprem|gempa|землетрясение|(天然)?地震"
_LEADING = re.compile(
    r"origin|event|ev|eq|earthquake|quake|pref(erred)?|focal|properties|source"
    r"|(hypo|epi)(cent(er|re|ral))?|centroid"
)
_MEASURES = re.compile("|".join([*LENGTH_UNITS.values(), *HEMISPHERES.values()]))
_TRAILING = re.compile(
    _MEASURES.pattern + r"|deg(rees?)?|dd|decimal|wgs|iso|ms|sec(onds)?|epoch|unix|in|value|val|def"
    r"|[0-9]+|[+-][0-9:]+"
)
_ANGLE_PART = re.compile(
    r"(?i)([^(\[]+?)[\s_.(\[]*(?:(min(?:s|ut\w+)?|['\u2032])|se[cg](?:s|[ou]nd\w*)?|\"|['\u2032]{2})[.)\]]?"
)
_UNCERTAINTY = re.compile(r"err|unc|std|sig|\+/?-|±")
_WORD = re.compile(r"[+-][0-9:]+$|[0-9]+|[^\W\d_]+")


MAPPED, INFERRED = -1, -2
"""The ranks of a column that the user has named, and of one known by its values."""


@dataclass(frozen=True)
class Heading:
    """A column. `qualifier` is the rest of its name, such as 'km', 'JST' or 'Mw'.

    `kind` is what its first values look like.
    """

    index: int
    label: str
    role: str = ""
    qualifier: str = ""
    rank: int = 0
    kind: str = ""


def words_of(text: str) -> list[str]:
    """Return the runs of letters, in lower case. The S of 'degS' or 'ºS' is a word."""
    return re.findall(r"[^\W\d_º]+", re.sub(r"\bdeg(?=[nsew]\b)", "", text.lower()))


def squashed(name: str) -> str:
    """Return a name without case, accents, spaces or punctuation."""
    return "".join(letter for letter in _unaccented(name).casefold() if letter.isalnum())


def read_headings(labels: Sequence[str]) -> list[Heading]:
    keys = ["", *(squashed(label[:100]) for label in labels), ""]
    headings = []
    for index, label in enumerate(labels):
        heading = Heading(index, label.strip(), *meaning(label[:100]))
        beside = {keys[index], keys[index + 2]}
        for names, role, neighbours in _BY_NEIGHBOUR if len(keys[index + 1]) < 3 else ():
            if keys[index + 1] in names.split() and beside.intersection(neighbours.split()):
                heading = replace(heading, role=role, qualifier="", rank=3)
                break
        if label.strip() == "ms" and keys[index] in ("s", "ss", "sec", "second"):
            heading = replace(heading, role="millisecond", qualifier="")
        headings.append(heading)
    return headings


@lru_cache(maxsize=4096)
def meaning(label: str) -> tuple[str, str, int]:
    """Return the role, qualifier and rank of a name taken alone. The role may be empty."""
    name, bracketed = [*re.split(r"[(\[{]|°(?=O)", _unaccented(label), maxsplit=1), ""][:2]
    extra = [bracketed.strip(" )]}")]
    if _UNCERTAINTY.search(bracketed.lower()):
        return "", "", 0
    if is_mag_type(name.strip(" #")) and squashed(name) != "m":
        return "mag", name.strip(" #"), 0
    part = _ANGLE_PART.fullmatch(_unaccented(label).strip())
    if part and (of := meaning(part[1]))[:2] in (("latitude", ""), ("longitude", "")):
        return f"{of[0]}_{'minutes' if part[2] else 'seconds'}", "", 0
    words = _WORD.findall(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name.strip()))
    # These words still count where an unknown name is given its role by the user or its values.
    telling = [
        w for w in words[1:] if _is_qualifier(w) or _MEASURES.fullmatch(w.lower()) or w[0] in "+-"
    ]
    telling += filter(_is_qualifier, words[:1])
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
        elif _is_qualifier(words[0]) or first in ("north", "south", "east", "west"):
            extra.insert(0, words.pop(0))
        elif _LEADING.fullmatch(first):
            words.pop(0)
        else:
            break
        peeled += 1
    return "", " ".join([*telling, extra[-1]]).strip(), 0


def _is_qualifier(word: str) -> bool:
    return bool(re.fullmatch(ZONE_WORD, word.upper())) or (
        word.casefold() != "m" and is_mag_type(word)
    )


def _unaccented(text: str) -> str:
    """Drop the accents of Latin letters, and make full-width letters plain."""
    plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text.replace("º", "°")))
    return unicodedata.normalize("NFC", plain)
