"""The first time, another core compiles the filter's loops while this one imports and reads."""

import hashlib
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

# With -P, no file in the working folder can stand in for a module.
_COMMAND = (sys.executable, "-P", "-m", "denguecast.inference.filter.warm_up")


@contextmanager
def compiling_filter() -> Iterator[None]:
    """Nothing waits for the other process: what it has not left in the cache is compiled here.

    It is started again with each command, until it has once come to its end.
    """
    from denguecast._util.files import cache_folder, can_write_in, leave_mark

    installation = repr((sys.executable, __file__, Path(__file__).stat().st_mtime_ns))
    mark = cache_folder() / "compiled" / hashlib.sha256(installation.encode()).hexdigest()
    if (os.cpu_count() or 1) < 2 or not can_write_in(mark.parent) or mark.exists():
        yield
        return
    nothing = subprocess.DEVNULL
    with subprocess.Popen(_COMMAND, stdin=nothing, stdout=nothing, stderr=nothing) as helper:
        try:
            yield
        finally:
            if helper.poll() is not None:
                leave_mark(mark)
            helper.kill()
