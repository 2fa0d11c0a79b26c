"""One place's cases from InfoDengue or OpenDengue."""

import datetime
import io
import math
import re
import zipfile
from typing import Literal
from urllib.parse import urlencode

from denguecast._util.errors import InputError
from denguecast.data.cases import Cases
from denguecast.data.reader import read_cases
from denguecast.data.remote.download import download

_INFODENGUE = "https://info.dengue.mat.br/api/alertcity"
_INFODENGUE_FIRST_YEAR = 2010
_INFODENGUE_MAX_AGE = 6 * 3600.0
_OPENDENGUE = "https://github.com/OpenDengue/master-repo/raw/main/data/releases/V1.3"
_EXTRACTS = ("national", "temporal", "spatial")


def fetch_cases(
    service: Literal["infodengue", "opendengue"],
    place: str | int,
    *,
    since: int | None = None,
    extract: Literal["national", "temporal", "spatial"] = "national",
    refresh: bool = False,
    url: str | None = None,
) -> Cases:
    """Download a place's cases, from the year `since` on.

    For InfoDengue, `place` is a municipality's IBGE code. For OpenDengue it is a name in the
    `extract`: countries are in `national`, and smaller places in `temporal` and `spatial`.
    `refresh` ignores the cache, and `url` replaces the service's address with a mirror's.
    """
    if since is not None and not 1900 <= since <= datetime.date.today().year:
        raise InputError(f"--since is {since}. Give a year from 1900 to this one.")
    if service == "infodengue":
        return _infodengue(str(place), since, refresh, url or _INFODENGUE)
    if service != "opendengue":
        raise InputError(f"There is no service {service!r}. Give 'infodengue' or 'opendengue'.")
    if extract not in _EXTRACTS:
        raise InputError(f"There is no extract {extract!r}. Give one of {', '.join(_EXTRACTS)}.")
    address = url or f"{_OPENDENGUE}/{extract.title()}_extract_V1_3.zip"
    # A release never changes, so its copy never grows old.
    body = download(address, _check_zip, max_age=0 if refresh else math.inf)
    cases = read_cases(_as_file(body, "OpenDengue"), region=str(place))
    recent = cases[int(cases.dates.searchsorted(f"{since or 1900}-01-01")) :]
    if not len(recent):
        raise InputError(
            f"{cases.region} ends on {cases.dates[-1]:%Y-%m-%d}. Give an earlier --since."
        )
    return recent


def _infodengue(geocode: str, since: int | None, refresh: bool, address: str) -> Cases:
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
    body = download(f"{address}?{urlencode(query)}", _check_infodengue, max_age=max_age)
    return read_cases(_as_file(body, geocode), cases_column="casos")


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
