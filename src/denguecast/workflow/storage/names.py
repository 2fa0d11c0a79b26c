"""A file name for each region, on any system and whatever the region is called."""

import re
import sys
import unicodedata
from collections import Counter
from collections.abc import Iterable

from denguecast.workflow.storage import digests

_UNSAFE = re.compile(r"[^\w -]+")
_DEVICE = re.compile(r"con|prn|aux|nul|(com|lpt)\w", re.IGNORECASE)
_MOST_BYTES = 100


def file_names(regions: Iterable[str]) -> dict[str, str]:
    """The region's own name if it has only letters, digits, spaces and hyphens.

    Any other, and any that differs from another only in case, ends in a digest of the name.
    """
    safe = {region: _safe(region) for region in regions}
    taken = Counter(name.casefold() for name in safe.values())
    return {
        region: name if taken[name.casefold()] == 1 else _marked(name, region)
        for region, name in safe.items()
    }


def _safe(region: str) -> str:
    encoding = sys.getfilesystemencoding()  # in some locales it lacks most letters
    spelt = unicodedata.normalize("NFC", region).encode(encoding, "ignore").decode(encoding)
    words = _UNSAFE.sub(" ", spelt).split()
    name = " ".join(words).encode()[:_MOST_BYTES].decode(errors="ignore").strip(" -")
    return (
        name if name == region and name and not _DEVICE.fullmatch(name) else _marked(name, region)
    )


def _marked(name: str, region: str) -> str:
    # No name that is kept as it stands has a tilde.
    return f"{name or 'region'}~{digests.of_text(region)[:8]}"
