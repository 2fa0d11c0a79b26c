"""Generated modules on disk, named by a hash of everything that goes into them."""

import atexit
import hashlib
import importlib.util
import logging
import shutil
import sys
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import ModuleType

import numba
import sympy
from filelock import FileLock

from denguecast._util.files import cache_folder, write_text
from denguecast.kernels.codegen import generate
from denguecast.kernels.system import System

_NEVER_COMPILED = ("__init__", "cache", "simulation", "times")

logger = logging.getLogger(__name__)


def module_name(system: System) -> str:
    flows = [(flow.source, flow.target, flow.rate, flow.infects) for flow in system.flows]
    options = (system.steered, sorted(system.held), system.shifted, system.taylor_order)
    equations = sympy.srepr((system.states, flows, system.tracked, *options))
    digest = hashlib.sha256(_generator_version() + equations.encode()).hexdigest()
    return f"denguecast_kernels_{digest[:24]}"


def load_module(system: System) -> ModuleType:
    name = module_name(system)
    folder = _writable(cache_folder() / "kernels" / name[-24:])
    path = folder / f"{name}.py"
    with FileLock(folder / "lock"):
        if name not in sys.modules:
            # Numba ties its cache to the file's time stamp, so a sound file is never rewritten.
            if not _is_whole(path):
                source = generate(system)
                write_text(path, _checksum(source.encode()).decode() + source)
            _import(name, path)
    return sys.modules[name]


def lock_of(module: ModuleType, kernel: str) -> FileLock:
    """To hold while compiling. Each kernel has its own, so that processes can share the work."""
    return FileLock(Path(module.__file__ or "").with_name(f"{kernel}.lock"))


def _checksum(source: bytes) -> bytes:
    return f"# {hashlib.sha256(source).hexdigest()}\n".encode()


def _is_whole(path: Path) -> bool:
    if not path.exists():
        return False
    first_line, _, source = path.read_bytes().partition(b"\n")
    return first_line + b"\n" == _checksum(source)


def _import(name: str, path: Path) -> None:
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None and spec.loader is not None
    sys.modules[name] = module = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except BaseException:
        del sys.modules[name]
        raise


@cache
def _generator_version() -> bytes:
    digest = hashlib.sha256(numba.__version__.encode())
    for path in sorted(Path(__file__).parent.glob("*.py")):
        if path.stem not in _NEVER_COMPILED:
            digest.update(path.read_bytes())
    return digest.digest()


def _writable(folder: Path) -> Path:
    """`folder`, or else a temporary copy of whatever it already holds."""
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
        return folder
    copy = _temporary_folder() / folder.name
    with suppress(OSError):
        shutil.copytree(folder, copy)
    copy.mkdir(exist_ok=True)
    for path in (copy, *copy.rglob("*")):
        path.chmod(0o700)
    return copy


@cache
def _temporary_folder() -> Path:
    logger.info(
        "Cannot write in %s, so code compiled now is not kept. Set DENGUECAST_CACHE to a folder "
        "where you may write.",
        cache_folder(),
    )
    folder = Path(tempfile.mkdtemp(prefix="denguecast-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder
