"""Opening a user's file: existence, size, compression and text encoding."""

import codecs
import gzip
import os
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from nsdp.core.errors import InputError

FilePath = str | os.PathLike[str]
MAX_BYTES = 2**30  # after decompression

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@contextmanager
def reading(path: FilePath) -> Iterator[bytes]:
    """The file's bytes, gunzipped if need be. An InputError raised inside gains the file's name."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected a file name, not {path!r}")
    try:
        yield _read(Path(path).expanduser())
    except InputError as error:
        raise InputError(f"{os.fspath(path)}: {error}") from None


def _read(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            source = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
            content = bytearray()
            while chunk := source.read(2**24):
                content += chunk
                require_small(len(content))
    except FileNotFoundError:
        raise InputError("file not found") from None
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError("the gzip data are truncated or damaged") from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    if not content.removeprefix(codecs.BOM_UTF8).strip():
        raise InputError("the file is empty")
    return bytes(content)


def require_small(size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(f"it holds more than the limit of {MAX_BYTES // 2**20} MiB")


def require_small_archive(archive: zipfile.ZipFile) -> None:
    require_small(sum(member.file_size for member in archive.infolist()))


def decode(content: bytes, encoding: str | None = None) -> str:
    """Text by the given encoding, a byte-order mark, UTF-8 or, failing those, Windows-1252."""
    encoding = encoding or next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if encoding is None and 4 * content[:200].count(0) > len(content[:200]):  # UTF-16 without a mark
        encoding = "utf-16-le" if content[1:200:2].count(0) > content[:200:2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}") from None
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"it is not {encoding} text (byte {error.start})") from None
        # Other accents in valid UTF-8 show that this byte is a stray one, and not a code page.
        mostly_utf8 = not content.decode("utf-8", errors="ignore").isascii()
        text = content.decode("utf-8" if mostly_utf8 else "cp1252", errors="replace")
    if "\0" in text:
        raise InputError("it is not a text file")
    return text.removeprefix("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
