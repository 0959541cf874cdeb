"""Parquet and Feather tables, as pandas, Polars and R write them."""

from pathlib import Path
from typing import Any

import pandas as pd

from nsdp.core.errors import InputError
from nsdp.formats.entries import LabelledMatrix, counts, require_order

_MARKS = {b"PAR1": ".parquet", b"ARROW1": ".feather", b"FEA1": ".feather"}


def columnar_suffix(content: bytes) -> str | None:
    """The format, by the mark that opens the file. A text file whose first label begins so has no NUL."""
    suffix = next((suffix for mark, suffix in _MARKS.items() if content.startswith(mark)), None)
    return suffix if suffix and b"\0" in content[:4096] else None


def read_frame(content: bytes) -> pd.DataFrame:
    """The rows are labelled by the stored index, or else by the one column that holds no numbers."""
    try:
        frame = _table(content).to_pandas()
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Arrow and the metadata of pandas raise a dozen kinds on damaged input
        raise InputError(f"it is truncated, or not a Parquet or Feather table ({str(error)[:200]})") from None
    if frame.shape[1] == len(frame) + 1:
        words = [name for name in frame if pd.api.types.infer_dtype(frame[name]) in ("string", "categorical")]
        first = frame.iloc[:, 0].map(str).tolist()
        if len(words) == 1:
            frame = frame.set_index(words[0])
        elif counts(first) or first == list(map(str, frame.columns[1:])):
            frame = frame.set_index(frame.columns[0])
    for axis in (0, 1):
        if counts(names := list(map(str, frame.axes[axis]))) and names[:1] == ["0"]:
            frame = frame.set_axis(pd.RangeIndex(len(names)), axis=axis)
    return frame


def _table(content: bytes) -> Any:
    """Its size is checked before it is unpacked."""
    import pyarrow  # slow to import, and seldom needed
    import pyarrow.feather
    import pyarrow.parquet

    if content.startswith(b"PAR1"):
        file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(content))
        require_order(max(file.metadata.num_rows, file.metadata.num_columns - 1))
        return file.read()
    first_column = pyarrow.feather.read_table(pyarrow.BufferReader(content), columns=[0])
    require_order(first_column.num_rows)
    return pyarrow.feather.read_table(pyarrow.BufferReader(content))


def write_frame(path: Path, matrix: LabelledMatrix) -> None:
    names = matrix.labels or [str(index) for index in range(len(matrix.values))]
    if len(set(names)) < len(names):
        raise InputError(f"a {path.suffix} table cannot hold the same label twice; choose another format")
    frame = pd.DataFrame(matrix.values, index=matrix.labels or None, columns=names)
    (frame.to_parquet if path.suffix.lower() == ".parquet" else frame.to_feather)(path)
