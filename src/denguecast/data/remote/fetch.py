"""One place's cases from InfoDengue or OpenDengue."""

import csv
import datetime
import io
import math
import re
import zipfile
from dataclasses import replace
from typing import Literal
from urllib.parse import urlencode

from denguecast._util.errors import InputError
from denguecast.data.cases import Cases
from denguecast.data.detect.numbers import is_nothing
from denguecast.data.options import Options
from denguecast.data.reader import Reading
from denguecast.data.remote.download import download

_INFODENGUE = "https://info.dengue.mat.br/api/alertcity"
_INFODENGUE_FIRST_YEAR = 2010
_INFODENGUE_MAX_AGE = 6 * 3600.0
_OPENDENGUE = "https://github.com/OpenDengue/master-repo/raw/main/data/releases/V1.3"
_DEFINITIONS = {
    "notified": (
        "casos",
        "These are notified cases, with those later discarded. Mosqlimate scores probable cases: "
        "for them give --definition probable.",
    ),
    "probable": ("casprov", "These are probable cases: those notified, less those discarded."),
}
_OTHER_FLAG = "--(?!frequency)"
_EXTRACTS = ("national", "temporal", "spatial")


def fetch_cases(
    service: Literal["infodengue", "opendengue"],
    place: str | int,
    *,
    since: int | None = None,
    extract: Literal["national", "temporal", "spatial"] = "national",
    definition: Literal["notified", "probable"] | None = None,
    frequency: Literal["weekly", "monthly", "newest"] = "newest",
    refresh: bool = False,
    url: str | None = None,
) -> Cases:
    """Download a place's cases, from the year `since` on.

    For InfoDengue, `place` is a municipality's IBGE code, and the `definition` is notified cases
    unless it is `"probable"`: those notified less those discarded.

    For OpenDengue, `place` is a name in the `extract`: countries are in `national`, and smaller
    places in `temporal` and `spatial`. `frequency` is as for `read_cases`.

    `refresh` ignores the cache, and `url` replaces the service's address with a mirror's.
    """
    if since is not None and not 1900 <= since <= datetime.date.today().year:
        raise InputError(f"--since is {since}. Give a year from 1900 to this one.")
    options = Options(frequency=frequency)
    if service == "infodengue":
        if definition not in (None, *_DEFINITIONS):
            raise InputError(f"The definition is {definition!r}. Give 'notified' or 'probable'.")
        body = _infodengue(str(place), since, refresh, url or _INFODENGUE)
        return _defined(_as_file(body, str(place)), definition or "notified", options)
    if service != "opendengue":
        raise InputError(f"There is no service {service!r}. Give 'infodengue' or 'opendengue'.")
    if extract not in _EXTRACTS:
        raise InputError(f"There is no extract {extract!r}. Give one of {', '.join(_EXTRACTS)}.")
    if definition:
        raise InputError("OpenDengue has one count for each period. Leave out --definition.")
    address = url or f"{_OPENDENGUE}/{extract.title()}_extract_V1_3.zip"
    # A release never changes, so its copy never grows old.
    body = download(address, _check_zip, max_age=0 if refresh else math.inf)
    cases = _read(_as_file(body, "OpenDengue"), replace(options, region=str(place)))
    recent = cases[int(cases.dates.searchsorted(f"{since or 1900}-01-01")) :]
    if not len(recent):
        other = "" if frequency == "newest" else ", or leave out --frequency"
        raise InputError(
            f"The {cases.frequency} counts of {cases.region} end on {cases.dates[-1]:%Y-%m-%d}. "
            f"Give an earlier --since{other}."
        )
    return recent


def _infodengue(geocode: str, since: int | None, refresh: bool, address: str) -> bytes:
    if not re.fullmatch("[0-9]{7}", geocode):
        raise InputError(
            f"{geocode!r} is not an IBGE code. InfoDengue needs the municipality's seven digits, "
            "such as 3304557 for Rio de Janeiro."
        )
    query = {
        "geocode": geocode,
        "disease": "dengue",
        "format": "csv",
        "ew_start": 1,
        "ew_end": 53,
        "ey_start": since or _INFODENGUE_FIRST_YEAR,
        # The last days of December can be in the next year's first week.
        "ey_end": (datetime.date.today() + datetime.timedelta(days=3)).year,
    }
    max_age = 0 if refresh else _INFODENGUE_MAX_AGE
    return download(f"{address}?{urlencode(query)}", _check_infodengue, max_age=max_age)


def _defined(file: io.BytesIO, definition: str, options: Options) -> Cases:
    """InfoDengue's cases of one definition, with nothing that could pass for them."""
    column, meaning = _DEFINITIONS[definition]
    rows = csv.DictReader(io.StringIO(file.getvalue().decode(errors="replace")))
    if definition == "probable" and all(is_nothing(row.get(column) or "") for row in rows):
        raise InputError(
            "InfoDengue has no probable cases for these weeks. For notified cases, which include "
            "those later discarded, give --definition notified."
        )
    cases = _read(file, replace(options, cases_column=column), meaning)
    own = {name: values for name, values in cases.columns.items() if not name.startswith("casos")}
    return replace(cases, columns=own)


def _read(file: io.BytesIO, options: Options, *remarks: str) -> Cases:
    """As `read_cases`, but with no advice that a download cannot follow."""
    try:
        cases, told = Reading(file, options).one()
    except InputError as error:
        raise InputError(_for_fetch(str(error))) from None
    told.texts = {topic: _for_fetch(text) for topic, text in told.texts.items()}
    for remark in remarks:
        told.add(remark)
    told.log()
    return replace(cases, notes=tuple(told.texts.values()))


def _for_fetch(text: str) -> str:
    text = re.sub(rf" ?\(see {_OTHER_FLAG}[\w-]+\)|; see {_OTHER_FLAG}[\w-]+", "", text)
    sentences = re.split(r"(?<=[.?]) (?=[A-Z])", text)
    return " ".join(sentence for sentence in sentences if not re.search(_OTHER_FLAG, sentence))


def _as_file(body: bytes, name: str) -> io.BytesIO:
    file = io.BytesIO(body)
    file.name = name
    return file


def _check_infodengue(body: bytes) -> None:
    """InfoDengue's errors arrive as HTTP 200."""
    header, _, rows = body[:10_000].decode(errors="replace").strip().partition("\n")
    if "data_iniSE" not in header or "error_message" in header:
        said = " ".join(f"{header} {rows}".split())[:300]
        raise InputError(
            f"InfoDengue sent no table, but {said!r}. Check the IBGE code and --since."
        )
    if not rows:
        raise InputError("InfoDengue has no weeks for this place. Check the IBGE code and --since.")


def _check_zip(body: bytes) -> None:
    if not zipfile.is_zipfile(io.BytesIO(body)):
        raise InputError("OpenDengue did not send a zip file. Check --url, or try again later.")
