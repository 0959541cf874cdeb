"""A linear plant from a mat or npz file, with COMPleib's names:

dx/dt = A x + B1 w + B u,    z = C1 x + D11 w + D12 u,    y = C x + D21 w

A sampled plant has x(t + dt) in place of dx/dt.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.io.matlab import MatlabOpaque

from nsdp.core.arrays import Array, finite_array
from nsdp.core.errors import InputError
from nsdp.formats.arrays import fields, read_arrays
from nsdp.formats.plant_extras import require_harmless, sample_time
from nsdp.formats.source import FilePath, reading

MAX_STATES = 200
MAX_SIGNALS = 300
_SHAPES = {"A": "xx", "B": "xu", "C": "yx", "B1": "xw", "C1": "zx", "D11": "zw", "D12": "zu", "D21": "yw"}
_SINGULAR = 1e12  # a condition number that leaves the solved equations four digits
_ALIASES = {"B": "B2", "C": "C2"}


class Plant(NamedTuple):
    A: Array
    B: Array
    C: Array
    B1: Array
    C1: Array
    D11: Array
    D12: Array
    D21: Array
    dt: Any = 0.0  # zero in continuous time, and −1 for a sampled plant whose sample time is not given


def read_plant(path: FilePath) -> Plant:
    with reading(path) as content:
        return to_plant(read_arrays(content))


def to_plant(arrays: Any) -> Plant:
    """A, B and C are required. Without B1, w drives every state; without C1 and D12, z = (x, u)."""
    if all(hasattr(arrays, name) for name in "ABCD"):  # as SciPy's and python-control's systems have
        arrays = {name: getattr(arrays, name, None) for name in (*"ABCDE", "dt")}
    if not isinstance(arrays, Mapping):
        raise InputError(
            f"a plant maps names such as A, B and C to matrices, or is a state-space object; "
            f"this is a {type(arrays).__name__}"
        )
    extras = fields(arrays)
    prefix = _owner(extras)
    if f"{prefix}A" not in extras and any(isinstance(value, MatlabOpaque) for value in extras.values()):
        raise InputError("it holds a MATLAB object, such as ss, which cannot be read; save its A, B, C, D, E and Ts")
    names = ", ".join(extras)
    given: dict[str, Array] = {}
    sizes: dict[str, int] = {}
    for name, axes in _SHAPES.items():
        spellings = [name, _ALIASES[name]] if name in _ALIASES else [name]
        found = [_matrix(extras.pop(prefix + spelling, None), spelling) for spelling in spellings]
        matrices = [matrix for matrix in found if matrix is not None]
        if not matrices:
            if name in ("A", "B", "C"):
                raise InputError(f"the plant's {name} is missing or empty; there are: {names}")
            continue
        matrix = matrices[0]
        if not np.array_equal(matrix.squeeze(), matrices[-1].squeeze()):
            raise InputError(f"{name} and {_ALIASES[name]} differ, but both name the same matrix; keep one of them")
        if name.startswith("D") and matrix.size == 1 and not matrix.any():
            continue  # MATLAB's shorthand for a zero matrix
        if matrix.ndim < 2:
            matrix = matrix.reshape((-1, 1) if sizes.get(axes[0]) == matrix.size else (1, -1))
        expected = tuple(sizes.setdefault(axis, size) for axis, size in zip(axes, matrix.shape))
        if matrix.shape != expected:
            raise InputError(f"{name} has shape {matrix.shape}, expected {expected}")
        given[name] = matrix
    if (E := _matrix(extras.pop(f"{prefix}E", None), "E")) is not None:
        given, sizes["e"] = given | _without_descriptor(E, given), sizes["x"]
    dt = sample_time(extras, prefix)
    require_harmless(extras, sizes)
    states, inputs = given["B"].shape
    if "w" not in sizes:
        given["B1"], sizes["w"] = np.eye(states), states
    if "z" not in sizes:
        given["C1"], given["D12"] = np.hsplit(np.eye(states + inputs), [states])
        sizes["z"] = states + inputs
    return Plant(**{name: given.get(name, np.zeros([sizes[a] for a in axes])) for name, axes in _SHAPES.items()}, dt=dt)


def _without_descriptor(E: Array, given: dict[str, Array]) -> dict[str, Array]:
    """E dx/dt = A x + …, solved for dx/dt."""
    E = E.item() * np.eye(len(given["A"])) if E.size == 1 else E
    if E.shape != given["A"].shape:
        raise InputError(f"E has shape {E.shape}, expected {given['A'].shape}")
    balanced = E / np.maximum(np.abs(E).max(axis=1, keepdims=True), np.finfo(float).tiny)
    balanced /= np.maximum(np.abs(balanced).max(axis=0), np.finfo(float).tiny)
    if not np.linalg.cond(balanced) < _SINGULAR:
        raise InputError("E is singular; descriptor plants with algebraic equations are not supported")
    return {name: np.linalg.solve(E, given[name]) for name in ("A", "B", "B1") if name in given}


def _owner(values: dict[str, Any]) -> str:
    """The path of the one struct that holds the plant, with its final dot; empty if the matrices stand alone."""
    paths = (path.rpartition(".") for path in values)
    owners = list(dict.fromkeys(owner for owner, _, name in paths if name in _SHAPES or name in _ALIASES.values()))
    if len(owners) > 1:
        places = ", ".join(f"the struct {owner}" if owner else "the top level" for owner in owners[:5])
        raise InputError(f"a plant's matrices stand in several places ({places}); give one plant, in one place")
    return f"{owners[0]}." if owners and owners[0] else ""


def _matrix(value: Any, name: str) -> Array | None:
    """None if it is absent or empty. The size is checked before a sparse matrix is made dense."""
    if isinstance(value, list | tuple):
        value = finite_array(value, name)
    if value is None or 0 in np.shape(value):
        return None
    if max(np.shape(value), default=1) > (limit := MAX_STATES if name == "A" else MAX_SIGNALS):
        raise InputError(f"{name} has shape {np.shape(value)}, past the limit of {limit}")
    return finite_array(value, name)
