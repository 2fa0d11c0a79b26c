"""A place for other libraries' caches where the home folder is read-only, as on many servers."""

import atexit
import os
import shutil
import tempfile
from pathlib import Path

from denguecast._util.files import cache_folder, can_write_in


def redirect_pytensor_cache() -> None:
    """Call it before PyTensor is imported, which fails without a folder. A user's choice stands."""
    home, flags = Path(os.path.expanduser("~")), os.environ.get("PYTENSOR_FLAGS", "")  # noqa: PTH111
    usual = home / ".pytensor"
    if os.name == "nt" and "LOCALAPPDATA" in os.environ:
        usual = Path(os.environ["LOCALAPPDATA"], "PyTensor")
    is_chosen = "compiledir" in flags or "PYTENSORRC" in os.environ
    if is_chosen or can_write_in(usual) or os.access(home / ".pytensorrc", os.R_OK):
        return
    if not can_write_in(folder := cache_folder() / "pytensor"):
        folder = Path(tempfile.mkdtemp(prefix="denguecast-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
    os.environ["PYTENSOR_FLAGS"] = f'{flags},base_compiledir="{folder.as_posix()}"'.lstrip(",")
