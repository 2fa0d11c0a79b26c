"""The words that headers and labels use, in English, Spanish and Portuguese.

Other languages come through `glossary`.
"""

import re
import unicodedata
from enum import IntEnum
from functools import lru_cache

from denguecast._util.errors import InputError, suggest
from denguecast.data.glossary import in_english


class Rank(IntEnum):
    """Headers of counts, from the one most surely of all dengue cases to the least."""

    DENGUE = 0  # dengue_total
    CASES = 1  # Casos
    TALLY = 2  # Total, n
    DEFINED_DENGUE = 3  # Dengue confirmado
    DEFINED = 4  # Casos prováveis
    CLASS = 5  # Dengue con signos de alarma
    CUMULATIVE = 6  # Casos acumulados
    SUBSET = 7  # denv1_cases


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


# In the scripts of South and Southeast Asia, marks are vowels: they belong to the word.
_WORD = re.compile("(?:[^\\W_]|[\u0900-\u109f\u1780-\u17ff])+")


def fold(text: str) -> str:
    """Lower-case words and numbers, without accents or punctuation."""
    if text.isascii():
        return " ".join(re.findall("[a-z0-9]+", text.lower()))
    letters = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))
    return " ".join(_WORD.findall(letters.casefold().replace("đ", "d")))


def meaning(text: str) -> str:
    """The folded text, with the glossary's terms in English."""
    return fold(in_english(text[:200]))


@lru_cache(maxsize=4096)
def tokens(header: str) -> frozenset[str]:
    """The words of a header, however they are joined, less articles and footnote marks."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", header[:200]))
    spaced = re.sub(r"\((\w|\*+)\)|^\s*(Sum of|Suma de|Soma de)\b", " ", spaced).replace(
        "%", " pct "
    )
    found = re.findall(r"[^\s\d]+|\d+", meaning(spaced))
    return frozenset(part for word in found for part in _unglued(word) or [word]) - _ARTICLES


@lru_cache(maxsize=4096)
def _unglued(word: str) -> tuple[str, ...]:
    """The known words that make up one such as 'symptomdate'; none if it has other letters."""
    if word in _KNOWN:
        return (word,)
    for cut in range(len(word) - 3, 1, -1):
        if word[:cut] in _GLUED and (rest := _unglued(word[cut:])):
            return (word[:cut], *rest)
    return ()


_ARTICLES = _words("de del la el los las do da dos das of the in en em por by per or and y e")
EPI = _words(
    "epi epid epidem epidemio epidemiological epidemiologic epidemiologica epidemiologicas "
    "epidemiologico iso mmwr cdc calendar calendario morbidity"
)
_NUMBER = _words("n no nr nro nu num numero number nb")
ONSET = _words(
    "onset symptom symptoms sintoma sintomas sin sint sinpri pri fis illness fiebre fever"
)
REPORT = _words(
    "notification notified notificacion notificacao notif notific not report reported reporting "
    "reporte registro registration"
)
ENTRY = _words("digita digitacao entry entered")
START = _words("start starting begin beginning commencing inicio ini inicial from desde")
END = _words("end ending ended fin fim final termino termina terminada hasta ate to cierre")
DATE = _words("date dates fecha data dt fec fch ds time period periodo datetime timestamp day dia")
BIRTH = _words("birth dob nacimiento nascimento nasc nto nac")
PERSON = BIRTH | _words("patient paciente ficha apellido surname")
OTHER_DATE = BIRTH | _words(
    "as death obito defuncion def version versao "
    "update updated actualizacion atualizacao export exported download downloaded extraction "
    "corte encerra created modified"
)
WEEK = _words(
    "week weeks wk semana semanas sem se sepi ew epiweek eweek isoweek yearweek weekofyear"
)
MONTH = _words("month months mes meses yearmonth")
YEAR = _words("year years yr ano anos anio anho epiyear isoyear yyyy")
_ABOUT_TIME = (
    EPI | ENTRY | _NUMBER | ONSET | REPORT | _words("1 1o 1os o s primeiros inicio id name minguo")
)

PLACE_LEVELS = {
    "country": _words("country countries pais paises nation subregion territory"),
    "region": _words("region regiao regional reg macroregion macrorregiao"),
    "state": _words("state estado uf entidad"),
    "department": _words("department departamento depto dpto ndep"),
    "province": _words("province provincia prov"),
    "town": _words(
        "municipality municipio municipios municip mun mn nmun city ciudad cidade town canton "
        "comuna county partido"
    ),
    "district": _words("district distrito rdhs township"),
    "place": _words("place loc location lugar localidad localidade locality territorio adm admin"),
    "code": _words("geocode geocodigo ibge ubigeo divipola"),
}
RESIDENCE = _words("residence residencia resi resid res r living")
_CODE = _words("id cod code codigo cd co cve clave uuid unnamed consecutive consecutivo")
_ABOUT_PLACE = _words(
    "name nombre nome nom nm sg sigla health salud saude cir reporting federativa 0 1 2 3 "
    "ocurrencia procedencia proce o"
).union(_CODE, RESIDENCE, REPORT, *PLACE_LEVELS.values())

CASES = _words("cases casos ncases")
TALLY = _words("total totals totales count counts cantidad quantidade qtd qtde conteo") | _NUMBER
_PLAIN = CASES | TALLY | WEEK | _words(
    "dengue case caso value valor frequency frecuencia frequencia freq new nuevos novos weekly "
    "semanal semanales semanais monthly mensual mensuales mensais daily diarios all todos disease "
    "observed observados observation fever fiebre febre df classic clasico classico incident"
    " oracle patients pacientes affected afectados infected infectados"
)  # fmt: skip
_TOO_VAGUE = _words("case caso no nr nro num numero all disease fever fiebre febre")
OUTCOME = _words("outcome evolucao evolucion desenlace")
DEFINITION = re.compile(
    r"confirm|suspe|sospech|probab|provave|notifi|report|positiv|registrad|casprov|casconf"
)
CUMULATIVE = re.compile(r"cumul|\bacum|\bcum\b|\bytd\b|to date|running total")
_SEVERE = re.compile(
    r"(?<!no )(?<!non )(?<!nao )(sever|grave|ha?emorr)|\b(dhf|dss|fhd|dh|dg|a91|a97 ?2)\b"
)
_FORM = re.compile(r"alarm|warning|\b(no|non|nao) (sever|grave)|\b(dng|dcsa|dssa|a97 ?[01])\b")
_DEATHS = re.compile(r"death|muert|obito|defunc|fallec|\bdied\b|\bdead\b|mortal|letal|fatal")
_RATE = _words("rate rates tasa taxa ratio pct percent prop cfr 100 100000 k million coeficiente")
# Numbers that are made from counts, or are another period's.
_COMPARISON = _words(
    "last previous prev prior past anterior pasado passado same lag lagged lead next ahead mean "
    "media median mediana average avg promedio rolling roll moving movil movel ma ema smooth "
    "smoothed threshold umbral limiar percentile percentil quartile cuartil predicted prediction "
    "pred forecast expected esperado esperados previsto pronostico fitted diff difference change "
    "growth log sqrt norm normalized normalised scaled std sd"
)
_MEASURE = re.compile(
    r"\b(rain(fall|y)?|precip\w*|prcp|lluvias?|chuvas?|pluvio\w*|h?umid\w*|humed\w*|rh|wind(speed)?"
    r"|viento|vento|pressure|sunshine|ndvi|enso|lat|latitude?|lon|lng|longitude?|altitude?"
    r"|elevation|tmin|tmax|quarter|trimestre|tweets?)\b"
)
_DISEASES = re.compile(
    r"zika|chik|malari|palud|influenza|lepto|measles|sarampi?o|chol?era|colera|oropouche|hepatitis"
    r"|amar[ie]l|yellow|typh|tifoid|dysent|diarr|covid|tubercul|hfmd|encepha|chagas|leishm"
)
_KINDS = {
    "age": _words("age ages edad idade etario etaria agegroup"),
    "sex": _words("sex sexo gender genero"),
    "serotype": _words("serotype serotipo sorotipo"),
    "origin": _words("imported importado"),
    "disease": _words("disease enfermedad doenca agravo evento event eve padecimiento diagnostico"),
    "population": _words("population poblacion populacao pop pob habitantes inhabitants"),
    "temperature": _words("temperature temperatura temp tempmed tmean tavg tmed tmedia"),
}
_KNOWN = _PLAIN.union(
    _ABOUT_TIME, _ABOUT_PLACE, DATE, OTHER_DATE, MONTH, YEAR, START, END, *_KINDS.values()
) | _words("initial confirmed suspected severe")
_GLUED = {word for word in _KNOWN if len(word) > 2} | {"de", "of"}
_NOT_A_HEADCOUNT = _words("density densidad densidade risk riesgo risco urban rural") | _RATE
_NOT_THE_MEAN = re.compile(r"min|max|range|anomal|dew|sea|diur|lag")
NOWCASTS = ("nowcast", "nowcast_lower", "nowcast_upper")
_NOWCAST = re.compile(
    r"(?:(?:casos|cases|casprov) (?:est|nowcast)|nowcast)(?: (min|lower|low)| (max|upper|high))?"
)
_TOTAL = re.compile(
    r"^((grand|gran|sub) ?)?total(es|s)?\b|\btotal$|^(all|todos|todas|ambos|both|sum|suma|soma)"
    r"( (ages|sexes|sexos|regions|(las |los |as |os )\w+))?$"
)
# A spreadsheet that opens a dBase file writes each field's type and width after its name.
FIELD_TYPE = re.compile(r"(?<=\w),[CDFLMN](,\d+){0,2}$")
UNKNOWN = re.compile(r"branco|blanco|\bign|unknown|desconoc|sin (dato|espec|inform)|^n ?a$")
# Not the place names that a table of one column per place would have.
NOT_A_PLACE = re.compile(
    r"\d|\b(fe)?males?\b|men\b|hombre|mujer|masculin|femenin|feminin|hospital|admi[st]|\btest|rain"
    r"|precip|lluvia|chuva|h?umid|humed|inciden|\btemp|import|autocton|descart|\bother|\bou?tros"
    r"|confirm|suspe|sospech|probab|provave|\blab\b|\blocal\b|child|adult|recover|discharg|\bicu\b"
)


@lru_cache(maxsize=4096)
def role(header: str) -> str | None:
    """What a header says that its column holds."""
    words, text = tokens(header), meaning(header)
    if nowcast := _NOWCAST.fullmatch(text):
        return NOWCASTS[nowcast.lastindex or 0]
    if text in (
        "as of",
        "asof",
        "as of date",
        "issue date",
        "snapshot",
        "snapshot date",
        "vintage",
    ):
        return "as of"
    if text in ("t res", "temporal resolution", "time resolution"):
        return "resolution"
    for name, names in [("week", WEEK), ("month", MONTH), ("year", YEAR)]:
        if words & names and words <= names | YEAR | _ABOUT_TIME:
            return name
    if place_level(header):
        return "place"
    if words & _RATE and not words & _KINDS["population"]:
        return "rate"
    if _DEATHS.search(text):
        return "deaths"
    for name, names in _KINDS.items():
        if words & names and (name in ("population", "temperature") or not words & CASES):
            other = words & _NOT_A_HEADCOUNT or _NOT_THE_MEAN.search(text)
            return "measure" if other and name in ("population", "temperature") else name
    if words & _CODE or words == {"index"}:
        return "code"
    if words & _COMPARISON and (words & CASES or not words & DATE):
        return "comparison"
    if (_MEASURE.search(text) or text in ("min", "max")) and not words & CASES:
        return "measure"
    if _SEVERE.search(text):
        return "severe_cases"
    if count_rank(header) is not None:
        return "count"
    if words & DATE or (words & (WEEK | MONTH) and words & (START | END)):
        return "date"
    return "other disease" if _DISEASES.search(text) else None


def place_level(header: str) -> str | None:
    words = tokens(header)
    if not words <= _ABOUT_PLACE:
        return None
    levels = [level for level, names in PLACE_LEVELS.items() if words & names]
    return levels[-1] + "".join(sorted(filter(str.isdigit, words))) if levels else None


def count_rank(header: str) -> Rank | None:
    """How well a header names the count of all dengue cases, if it does at all."""
    words, text = tokens(header), meaning(header)
    if _DISEASES.search(text) or _SEVERE.search(text) or words <= WEEK | _TOO_VAGUE:
        return None
    if words & _COMPARISON:
        return None
    if CUMULATIVE.search(text):
        return Rank.CUMULATIVE
    if _FORM.search(text):
        return Rank.CLASS
    rest = {word for word in words - _PLAIN if not re.fullmatch(r"20\d\d", word)}
    if not rest and words & _PLAIN:
        return (
            Rank.DENGUE if words & {"dengue", "df"} else Rank.CASES if words & CASES else Rank.TALLY
        )
    if rest and all(DEFINITION.match(word) or word in ("lab", "laboratory") for word in rest):
        return Rank.DEFINED_DENGUE if "dengue" in words else Rank.DEFINED
    return Rank.SUBSET if words & (CASES | {"dengue"}) and not words & DATE else None


def dengue_form(label: str) -> str | None:
    """'plain', 'class' (with or without warning signs), 'severe', or None if it is not dengue."""
    text = meaning(label)
    if (
        not re.search(r"dengue|^(a9[017]\d?|df|dhf)\b", text)
        or _DEATHS.search(text)
        or "like" in text.split()
        or tokens(label) & _RATE
    ):
        return None
    return "severe" if _SEVERE.search(text) else "class" if _FORM.search(text) else "plain"


def find_name(wanted: str, names: list[str], what: str) -> int:
    """The position of a name as a user typed it: exactly, or else without case and accents."""
    if wanted in names:
        return names.index(wanted)
    wanted = FIELD_TYPE.sub("", wanted)
    folded = [fold(name) for name in names]
    if fold(wanted) not in folded:
        raise InputError(f"There is no {what} {wanted!r}. {suggest(wanted, filter(None, names))}")
    return folded.index(fold(wanted))


@lru_cache(maxsize=4096)
def is_total(label: str) -> bool:
    text = meaning(label)
    return bool(_TOTAL.search(text)) and not text.endswith("santos")  # A common name of towns.


def names_disease(label: str) -> bool:
    """Whether the label names a disease other than dengue."""
    return bool(_DISEASES.search(meaning(label)))
