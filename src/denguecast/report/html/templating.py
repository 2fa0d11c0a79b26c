"""The pages' templates. A short page needs no more, and Matplotlib is slow to import."""

from collections.abc import Sequence
from typing import NamedTuple

import jinja2

TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("denguecast.report.html"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)


class Table(NamedTuple):
    name: str
    head: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    is_text: bool = False
