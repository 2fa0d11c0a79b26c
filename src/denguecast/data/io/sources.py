"""Files, folders, archives and streams, opened as sheets. The content tells the format."""

import gzip
import io
import os
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path, PurePath
from typing import IO, Any

import pandas as pd

from denguecast._util.errors import InputError
from denguecast._util.files import TABLE_NAME, PathLike
from denguecast.data.io import structured
from denguecast.data.io.dbase import is_dbase, read_dbase
from denguecast.data.io.delimited import read_delimited
from denguecast.data.io.encodings import as_utf8
from denguecast.data.io.table import Sheet
from denguecast.data.notes import Notes
from denguecast.data.options import MAX_BYTES, MAX_FILES, MAX_WORKBOOK_BYTES, Options, check_size

type Source = PathLike | IO[bytes] | IO[str] | pd.DataFrame | pd.Series

_NOT_READ = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook",
    b"%PDF": "a PDF",
    b"Rar!": "a RAR archive",
    b"7z\xbc\xaf": "a 7z archive",
}
_MAX_NESTING = 2
UNNAMED = "the input"


def source_name(source: Source) -> str:
    if isinstance(source, str | os.PathLike):
        return Path(os.path.normpath(Path(source).absolute())).name
    name = None if isinstance(source, pd.DataFrame | pd.Series) else getattr(source, "name", None)
    return PurePath(name).name if isinstance(name, str) and not name.startswith("<") else UNNAMED


def stem(name: str) -> str:
    """A file's name without its folders and the endings that say how it is stored."""
    return TABLE_NAME.sub("", TABLE_NAME.sub("", PurePath(name).name))


class Opener:
    """Opens one source, and holds all that is unpacked from it to the limit on size."""

    def __init__(self, options: Options, notes: Notes) -> None:
        self._encoding, self._notes = options.encoding, notes
        self._unpacked = 0

    def sheets(self, source: Source) -> Iterator[Sheet]:
        name = source_name(source)
        if isinstance(source, pd.DataFrame | pd.Series):
            yield structured.read_frame(source, name)
        elif isinstance(source, str | os.PathLike):
            for path in _files(Path(source).expanduser()):
                yield from self._open(_read_file(path), path.name)
        elif hasattr(source, "read"):
            yield from self._open(_read_stream(source, name, MAX_BYTES), name)
        else:
            raise InputError(
                f"Cases cannot be read from a {type(source).__name__}. "
                "Give a path, an open file or a pandas DataFrame."
            )

    def _open(self, data: bytes, name: str, depth: int = 0) -> Iterator[Sheet]:
        suffix = PurePath(name).suffix.lower()
        kind = next((kind for start, kind in _NOT_READ.items() if data.startswith(start)), None)
        if kind or suffix in (".dbc", ".ods"):
            kind = kind or f"a {suffix} file"
            raise InputError(f"{name} is {kind}, which is not read. Save it as CSV or xlsx.")
        if data.startswith((b"PK\x03\x04", b"PK\x05\x06", b"\x1f\x8b")):
            yield from self._unpack(data, name, depth)
        elif data.startswith(b"PAR1"):
            yield structured.read_parquet(data, name)
        elif suffix == ".dbf" or is_dbase(data):
            yield read_dbase(data, name, self._encoding, self._notes)
        else:
            data = as_utf8(data, name, self._encoding, self._notes)
            sheet = _read_text(data, name)
            del data
            yield sheet

    def _unpack(self, data: bytes, name: str, depth: int) -> Iterator[Sheet]:
        if depth > _MAX_NESTING:
            raise InputError(f"{name} is an archive within archives. Unpack it first.")
        try:
            if not data.startswith(b"PK"):
                inner = self._inflate(gzip.GzipFile(fileobj=io.BytesIO(data)), name)
                yield from self._open(inner, name.removesuffix(".gz"), depth + 1)
                return
            archive = zipfile.ZipFile(io.BytesIO(data))
            size = sum(member.file_size for member in archive.infolist())
            check_size(f"{name}, unzipped,", self._unpacked + size, MAX_BYTES)
            if "xl/workbook.xml" in archive.namelist():
                check_size(f"The workbook {name}, unzipped,", size, MAX_WORKBOOK_BYTES)
                self._unpacked += size
                yield from structured.read_workbook(data, name)
                return
            for member in _tables(archive.namelist(), name):
                yield from self._open(self._inflate(archive.open(member), name), member, depth + 1)
        except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError) as error:
            raise InputError(
                f"{name} is damaged or has a password ({error}). Download or unpack it again."
            ) from None

    def _inflate(self, stream: Any, name: str) -> bytes:
        with stream:
            data = _read_stream(stream, f"{name}, unzipped,", MAX_BYTES - self._unpacked)
        self._unpacked += len(data)
        return data


def _read_text(data: bytes, name: str) -> Sheet:
    if pasted := re.match(rb"\s*(```|//).*\n", data):  # A code fence or a comment.
        data = b"\n" + data[pasted.end() :].rstrip().removesuffix(b"```")
    start = re.search(rb"\S.{0,200}", data, re.S)
    if not start:
        return Sheet.of(name, [])
    if re.match(rb'\{\s*["}]|\[\s*[\[{\]]', start[0]):
        check_size(f"The JSON in {name}", len(data), MAX_WORKBOOK_BYTES)
        return structured.read_json(data, name)
    if re.match(rb"<(!doctype|html|\?xml|table|head)", start[0], re.I):
        raise InputError(f"{name} is a web page or XML. Download or save the table as CSV or xlsx.")
    return read_delimited(data, name)


def _files(path: Path) -> list[Path]:
    try:
        files = [path]
        if path.is_dir():
            names = [file.name for file in path.iterdir() if file.is_file()]
            files = [path / name for name in _tables(names, str(path))]
        check_size(str(path), sum(file.stat().st_size for file in files), MAX_BYTES)
    except OSError as error:
        raise _unreadable(path, error) from None
    return files


def _tables(names: Iterable[str], container: str) -> list[str]:
    """The names that can be tables, with W2 before W10, less the litter that systems leave."""
    tables = [
        name
        for name in names
        if TABLE_NAME.search(name) and not re.search(r"(^|/)(\.[^/.]|~\$|__MACOSX)", name)
    ]
    if not 0 < len(tables) <= MAX_FILES:
        raise InputError(
            f"{container} holds {len(tables):,} tables. "
            f"Give one with 1 to {MAX_FILES:,} CSV, xlsx, JSON or Parquet files."
        )
    return sorted(tables, key=lambda name: re.sub(r"\d+", lambda n: n[0].zfill(20), name))


def _read_file(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read() if path.is_file() else _read_stream(file, str(path), MAX_BYTES)
    except OSError as error:
        raise _unreadable(path, error) from None


def _read_stream(stream: Any, name: str, room: int) -> bytes:
    data = io.BytesIO()
    while block := stream.read(1 << 22):
        data.write(block.encode(errors="replace") if isinstance(block, str) else block)
        check_size(name, data.tell() + MAX_BYTES - room, MAX_BYTES)
    return data.getvalue()


def _unreadable(path: Path, error: OSError) -> InputError:
    return InputError(f"Cannot read {path}: {error.strerror or error}. Check the path.")
