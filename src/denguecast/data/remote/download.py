"""Downloads, with time-outs, retries and a cache."""

import hashlib
import http.client
import io
import logging
import time
import urllib.error
import urllib.request
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from denguecast._util.errors import InputError
from denguecast._util.files import cache_folder, replacing
from denguecast._util.progress import progress
from denguecast._util.version import __version__
from denguecast.data.options import MAX_BYTES, check_size

_log = logging.getLogger(__name__)

_SILENCE = 30.0  # seconds without a byte
_WHOLE = 900.0  # seconds for one attempt
_PAUSES = (1.0, 4.0)  # seconds before each retry
_WORTH_RETRYING = {408, 429, 500, 502, 503, 504}


class _Unreachable(InputError):
    """The service may answer later."""


def download(url: str, check: Callable[[bytes], None], *, max_age: float) -> bytes:
    """The body at `url`, or a cached copy under `max_age` seconds old.

    `check` raises an InputError if the body is not what was asked for; it is then not cached.
    """
    if not url.startswith(("http://", "https://")):
        raise InputError(f"{url} is not a web address. Give one that starts with https://.")
    path = cache_folder() / "downloads" / hashlib.sha256(url.encode()).hexdigest()
    cached, saved = _cached(path, check)
    day = time.strftime("%Y-%m-%d %H:%M", time.localtime(saved))
    if cached is not None and 0 <= time.time() - saved < max_age:
        _log.info("Using the copy downloaded on %s (see --refresh).", day)
        return cached
    try:
        body = _with_retries(url)
    except _Unreachable as error:
        if cached is None or not max_age:
            raise
        _log.warning("%s Meanwhile this is the copy of %s, which may be out of date.", error, day)
        return cached
    check(body)
    with suppress(InputError), replacing(path) as scratch:  # A read-only cache only costs time.
        scratch.write_bytes(body)
    return body


def _cached(path: Path, check: Callable[[bytes], None]) -> tuple[bytes | None, float]:
    try:
        check(body := path.read_bytes())
        return body, path.stat().st_mtime
    except (OSError, InputError):
        return None, 0.0


def _with_retries(url: str) -> bytes:
    for pause in (0.0, *_PAUSES):
        time.sleep(pause)
        try:
            return _get(url)
        except urllib.error.HTTPError as error:
            error.close()
            reason = f"HTTP {error.code} {error.reason}"
            if error.code not in _WORTH_RETRYING:
                raise InputError(f"{url} answered {reason}. Check the place, and --url.") from None
        except InputError:
            raise
        except (ValueError, http.client.InvalidURL) as error:
            raise InputError(f"{url} is not a web address ({error}). Check --url.") from None
        except (OSError, http.client.HTTPException) as error:
            reason = str(getattr(error, "reason", error))
    raise _Unreachable(
        f"Could not download {url} in {len(_PAUSES) + 1} attempts: {reason}. "
        "Check the connection, or try again later."
    )


def _get(url: str) -> bytes:
    request = urllib.request.Request(url, headers={"User-Agent": f"denguecast/{__version__}"})
    deadline, body = time.monotonic() + _WHOLE, io.BytesIO()
    with urllib.request.build_opener().open(request, timeout=_SILENCE) as response:
        size = response.length
        check_size("The download", size or 0, MAX_BYTES)
        with progress("Downloading", size) as advance:
            while block := response.read1(1 << 16):
                body.write(block)
                advance(body.tell())
                check_size("The download", body.tell(), MAX_BYTES)
                if time.monotonic() > deadline:
                    raise TimeoutError("it took too long")
    if size is not None and body.tell() < size:
        raise ConnectionError("the answer was cut short")
    return body.getvalue()
