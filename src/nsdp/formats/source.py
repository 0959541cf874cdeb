"""Opening a user's file: existence, size, compression and text encoding."""

import codecs
import gzip
import io
import os
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from nsdp.core.errors import InputError
from nsdp.core.memory import refusing_overflow

FilePath = str | os.PathLike[str]
MAX_BYTES = 2**30  # after decompression

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
# What other code pages turn into when read as Windows-1252: runs of accents, rare signs, and signs inside a word.
_GARBLED = re.compile(r"[^\x00-\x7f\xa0]{3}|[\ufffdƒ‚†‡ˆ˜¤¦¨¬¯¸]|[^\W\d][£¥³¹¿¾][a-z]")


@contextmanager
def reading(path: FilePath) -> Iterator[bytes]:
    """The file's bytes, gunzipped if need be. An InputError raised inside gains the file's name."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected a file name, not {path!r}")
    try:
        with refusing_overflow("reading it"):
            yield _read(Path(path).expanduser())
    except InputError as error:
        raise InputError(f"{os.fspath(path)}: {error}") from None


def _read(path: Path) -> bytes:
    buffer = io.BytesIO()
    try:
        with path.open("rb") as file:
            require_small(path.stat().st_size)
            source = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
            while chunk := source.read(2**24):
                require_small(buffer.tell() + len(chunk))
                buffer.write(chunk)
    except FileNotFoundError:
        raise InputError("file not found") from None
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError("the gzip data are truncated or damaged") from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    content = buffer.getvalue()
    if re.fullmatch(rb"(\xef\xbb\xbf)?\s*", content):
        raise InputError("the file is empty")
    return content


def require_small(size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(f"it holds at least {size / 2**20:.1f} MiB, past the limit of {MAX_BYTES // 2**20} MiB")


def require_small_archive(archive: zipfile.ZipFile) -> None:
    require_small(sum(member.file_size for member in archive.infolist()))


def text_lines(content: bytes, encoding: str | None = None) -> Iterator[str]:
    """Lines with their ends, by the given encoding, a byte-order mark, or else UTF-8 with Windows-1252 for the rest."""
    encoding = encoding or _marked_encoding(content)
    try:
        stream = io.TextIOWrapper(io.BytesIO(content), encoding or "utf-8", "strict" if encoding else "surrogateescape")
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}") from None
    try:
        for number, line in enumerate(stream, 1):
            if "\0" in line:
                raise InputError(f"line {number} holds a NUL character: the file is damaged, or it is not a text file")
            if not line.isascii():
                line = _STRAY_BYTE.sub(_as_windows_1252, line.removeprefix("\ufeff"))
            yield line.rstrip("\x1a")
    except UnicodeError as error:
        raise InputError(f"it is not {encoding} text ({getattr(error, 'reason', error)})") from None


def require_legible(labels: list[str], content: bytes) -> None:
    """Refuse labels that the guess of Windows-1252 has garbled."""
    garbled = next(filter(_GARBLED.search, labels), None)
    if garbled is None or _marked_encoding(content):
        return
    try:
        for _ in codecs.iterdecode(io.BytesIO(content), "utf-8"):
            pass
    except UnicodeDecodeError:
        raise InputError(
            f"it is not UTF-8, and as Windows-1252 a label reads {garbled[:40]!r}; "
            "name its code page with encoding= (such as cp1251, gbk or cp932), or save it as UTF-8"
        ) from None


def _marked_encoding(content: bytes) -> str | None:
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    start = content[:200]
    if marked is None and 4 * start.count(0) > len(start):  # UTF-16 without a mark
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return marked


def _as_windows_1252(stray: re.Match[str]) -> str:
    return stray[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")
