"""Named arrays from NumPy and MATLAB files. Pickles are never loaded."""

import io
import math
import zipfile
from typing import Any

import numpy as np
import scipy.io

from nsdp.core.errors import InputError
from nsdp.formats.source import require_small, require_small_archive


def holds_arrays(content: bytes, suffix: str) -> bool:
    return suffix in (".npy", ".npz", ".mat") or content.startswith((b"\x93NUMPY", b"MATLAB"))


def read_arrays(content: bytes) -> dict[str, Any]:
    """The fields of a MATLAB struct count as variables of their own."""
    if content.startswith(b"MATLAB 7.3"):
        raise InputError("MATLAB's v7.3 format is not supported; save with the option -v7")
    try:
        if content.startswith(b"\x93NUMPY"):
            return {"array": _npy(content)}
        if content.startswith(b"PK"):
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                require_small_archive(archive)
                return {name.removesuffix(".npy"): _npy(archive.read(name)) for name in archive.namelist()}
        for _, shape, _ in scipy.io.whosmat(io.BytesIO(content)):
            require_small(8 * math.prod(shape))
        return _flatten(scipy.io.loadmat(io.BytesIO(content)))
    except InputError:
        raise
    except Exception as error:  # the parsers raise a dozen kinds on damaged input
        raise InputError(f"it is truncated, or not a NumPy or MATLAB file of numbers ({error})") from None


def _npy(content: bytes) -> Any:
    stream = io.BytesIO(content)
    first = np.lib.format.read_magic(stream)[0] == 1
    shape, _, dtype = (np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0)(stream)
    require_small(math.prod(shape) * dtype.itemsize)
    return np.load(io.BytesIO(content), allow_pickle=False)


def _flatten(variables: dict[str, Any]) -> dict[str, Any]:
    arrays = {}
    for name, value in variables.items():
        if name.startswith("__"):
            continue
        fields = {field: value[field].item() for field in value.dtype.names or () if value.size == 1}
        for field, array in (fields or {name: value}).items():
            arrays[f"{name}.{field}" if fields and (field in arrays or field in variables) else field] = array
    return arrays
