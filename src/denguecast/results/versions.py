"""The version of the result files' layout."""

from collections.abc import Mapping
from typing import Any

from denguecast._util.errors import InputError

FORMAT_VERSION = 1


def refuse_newer_format(attributes: Mapping[Any, Any], name: str) -> None:
    if attributes.get("format_version", FORMAT_VERSION) > FORMAT_VERSION:
        raise InputError(
            f"{name} was written by denguecast {attributes.get('denguecast_version')} in a newer "
            "format. Upgrade denguecast."
        )
