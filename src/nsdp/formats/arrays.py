"""Named arrays from NumPy and MATLAB files. Pickles are never loaded."""

import io
import math
import struct
import zipfile
import zlib
from collections.abc import Mapping
from typing import IO, Any

import numpy as np
import scipy.io

from nsdp.core.errors import InputError
from nsdp.formats.source import require_small, require_small_archive

_MAT_HEADER = 128  # bytes
_MAT_COMPRESSED = 15  # the type code of a zlib stream
_MAX_STRUCTS = 100  # of one array that are looked into; a longer one is a log, and its start shows its fields


def holds_arrays(content: bytes, file_name: str) -> bool:
    if content.startswith(b"PK\x03\x04"):  # a workbook is a zip archive too; the first member's name tells them apart
        return content[30 : 30 + int.from_bytes(content[26:28], "little")].endswith(b".npy")
    named = file_name.lower().removesuffix(".gz").endswith((".npy", ".npz", ".mat"))
    return named or content.startswith((b"\x93NUMPY", b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT"))


def read_arrays(content: bytes) -> dict[str, Any]:
    if content.startswith(b"MATLAB 7.3"):
        raise InputError("MATLAB's v7.3 format is not supported; save with the option -v7")
    try:
        if content.startswith(b"\x93NUMPY"):
            return {"array": _npy(io.BytesIO(content), "the array")}
        if content.startswith(b"PK"):
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                require_small_archive(archive)
                return {name.removesuffix(".npy"): _npy(archive.open(name), name) for name in archive.namelist()}
        _require_small_mat(content)
        return scipy.io.loadmat(io.BytesIO(content))
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the parsers raise a dozen kinds on damaged input
        raise InputError(f"it is truncated, or not a NumPy or MATLAB file of numbers ({error})") from None


def fields(variables: Mapping[Any, Any], prefix: str = "") -> dict[str, Any]:
    """Every value by its path through structs and dictionaries, such as `A`, `plant.A` or `plants(2).A`."""
    found = {}
    for name, value in variables.items():
        if str(name).startswith("__"):
            continue
        structs = _structs(value)
        if not structs:
            found[f"{prefix}{name}"] = value
        for index, members in enumerate(structs, 1):
            found |= fields(members, f"{prefix}{name}({index})." if len(structs) > 1 else f"{prefix}{name}.")
    return found


def _structs(value: Any) -> list[Mapping[Any, Any]]:
    """The structs that a value is or holds."""
    if isinstance(value, Mapping):
        return [value]
    if isinstance(value, list | tuple):
        return [item for item in value[:_MAX_STRUCTS] if isinstance(item, Mapping)]
    if not isinstance(value, np.ndarray) or isinstance(value, scipy.io.matlab.MatlabOpaque):
        return []
    items = np.asarray(value).flat[:_MAX_STRUCTS]
    if names := value.dtype.names:
        return [{name: item[name] for name in names} for item in items]
    return [members for item in items for members in _structs(item)] if value.dtype == object else []


def _npy(stream: IO[bytes], name: str) -> Any:
    first = np.lib.format.read_magic(stream)[0] == 1
    shape, _, dtype = (np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0)(stream)
    if dtype.hasobject:
        raise InputError(f"{name} holds pickled Python objects, which are never loaded; save numbers or strings")
    require_small(math.prod(shape) * dtype.itemsize)
    stream.seek(0)
    return np.lib.format.read_array(stream, allow_pickle=False)


def _require_small_mat(content: bytes) -> None:
    """Measure the compressed variables by inflating them, since no header gives the size of a struct."""
    byte_order = {b"IM": "<", b"MI": ">"}.get(content[_MAT_HEADER - 2 : _MAT_HEADER])
    position, size = _MAT_HEADER, 0
    while byte_order and position + 8 <= len(content):
        kind, length = struct.unpack_from(f"{byte_order}II", content, position)
        start, position = position + 8, position + 8 + length
        if kind == _MAT_COMPRESSED:
            inflater, stream = zlib.decompressobj(), memoryview(content)[start:position]
            for offset in range(0, len(stream), 2**16):
                size += len(inflater.decompress(stream[offset : offset + 2**16]))
                require_small(size)
