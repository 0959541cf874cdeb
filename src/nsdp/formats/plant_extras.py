"""The fields that come with a plant's matrices. One that changes what the matrices mean must not be passed over."""

import re
import warnings
from typing import Any

import numpy as np
import scipy.sparse as sp

from nsdp.core.errors import InputError

# Names are matched in lower case, without underscores, hyphens or spaces.
_SAMPLE_TIME = re.compile(
    r"ts|dt|fs|deltat|timestep|stepsize|period|tsamp(le|ling)?|(is)?(discrete(time)?|sampled|dtime)"
    r"|sampl(e|ing)(time|period|interval|rate|freq|frequency|step)?"
)
_SAMPLED = re.compile(r"(is)?(discrete(time)?|sampled|dtime)")
_FREQUENCY = re.compile(r"fs|.*(rate|freq|frequency)")
_CONTINUOUS = re.compile(r"(is)?(continuous(time)?|ctime)")
_DOMAIN = re.compile(r"(time)?(domain|base)|time|(system|sys|model)?type|kind|variable")
_DELAY = re.compile(r".*(delay|deadtime).*|(input|output|time)?lags?|td")
_DOUBTFUL_TIMES = ("T", "h", "tau")  # the textbooks' symbols for a sample time or a delay
_DESCRIPTOR = re.compile(r"e|m|mass(matrix)?|descriptor(matrix)?")
_OTHER_MATRIX = re.compile(r"[A-E]_?(\d\d?|d|h|tau|[uwyz]{1,2})|[bc]_?[12]|d_?[12][12]")
_COUNTS = {"nu": "u", "ncon": "u", "ncont": "u", "ny": "y", "nmeas": "y"}
_WEIGHTS = ("Q", "R")


def sample_time(extras: dict[str, Any], prefix: str) -> float:
    """Zero in continuous time, and −1 if the plant is only marked as sampled. The fields must agree."""
    stated = {path: dt for path, value in extras.items() if (dt := _stated_time(path, value)) is not None}
    for path in (path for path, dt in stated.items() if dt and path != prefix + path.rpartition(".")[2]):
        raise InputError(f"{path} marks a sampled plant, but does not stand beside A; move it there or remove it")
    periods = {path: dt for path, dt in stated.items() if dt != -1 or 0 in stated.values()} or stated
    if periods and not np.allclose(list(periods.values()), first := next(iter(periods.values())), atol=0):
        raise InputError(f"{' and '.join(periods)} disagree about the sample time")
    return first if periods else 0.0


def _stated_time(path: str, value: Any) -> float | None:
    if _is_empty(value):
        return None
    key, text = _plain(path.rpartition(".")[2]), _text(value)
    if _DOMAIN.fullmatch(key):
        return -1.0 if text and re.match(r"discrete|sampled|digital|(d|dt|z)$", text) else None
    if _CONTINUOUS.fullmatch(key):
        return -1.0 if _is_zero(value) or text in ("false", "no") else 0.0
    if not _SAMPLE_TIME.fullmatch(key) or text in ("", "none"):
        return None
    if _is_zero(value) or text in ("continuous", "false", "no"):
        return 0.0
    if _SAMPLED.fullmatch(key) or text in ("true", "yes", "discrete") or np.asarray(value).dtype == bool:
        return -1.0
    period = _numbers(value).item() if _shape(value) == (1, 1) else None
    if not (isinstance(period, int | float) and (0 < period < np.inf or period == -1)):
        raise InputError(f"{path} is no sample time: it must be one positive number, or −1 if it is not known")
    return 1 / period if _FREQUENCY.fullmatch(key) else float(period)


def _is_empty(value: Any) -> bool:
    return value is None or (isinstance(value, np.ndarray) and not value.size)


def require_harmless(extras: dict[str, Any], sizes: dict[str, int]) -> None:
    """`extras` are by path, and `sizes` has the lengths of x, u and y."""
    for path, value in extras.items():
        if _is_empty(value):
            continue
        name = path.rpartition(".")[2]
        cause = _time_fault(path, name, value) or _matrix_fault(name, value, sizes)
        if cause:
            raise InputError(f"{path} {cause}")
        if name in _WEIGHTS and _shape(value) and not _is_identity(value):
            warnings.warn(f"the plant's {path} is not used; for weights, give C1 and D12 with cost=h2", stacklevel=2)


def _time_fault(path: str, name: str, value: Any) -> str | None:
    key, text = _plain(name), _text(value)
    if text is not None or _is_zero(value):
        return None
    if _DELAY.fullmatch(key) or _is_delay_struct(path):
        return "is not zero; plants with delays are not supported"
    if name in _DOUBTFUL_TIMES and _shape(value) == (1, 1):
        return "may be a sample time or a delay; call a sample time Ts, and anything else by another name"
    return None


def _is_delay_struct(path: str) -> bool:
    """Such as `Delay.Input`, but not `delay_free_plant.nx`."""
    return any(re.fullmatch(r"(input|output|internal|io)?delays?", _plain(part)) for part in path.split(".")[:-1])


def _matrix_fault(name: str, value: Any, sizes: dict[str, int]) -> str | None:
    key, shape = _plain(name), _shape(value)
    if name == "E" or (_DESCRIPTOR.fullmatch(key) and name != "m" and shape == (sizes["x"], sizes["x"])):
        if shape == (0, 0) or (shape in ((1, 1), (sizes["x"], sizes["x"])) and _is_identity(value)):
            return None
        return "may be the descriptor matrix of E dx/dt = A x + …; if it is, call it E and put it beside A"
    if _is_zero(value):
        return None
    if key in ("descriptor", "isdescriptor") and shape and "e" not in sizes:
        return "marks a descriptor plant, but there is no E"
    if name in ("D", "D22", "Dyu") or (name == "d" and shape == (sizes["y"], sizes["u"])):
        return "is not zero; a direct path from u to y is not supported"
    if _OTHER_MATRIX.fullmatch(name) and shape:
        return (
            "looks like a part of the plant, but only A, B, C, B1, C1, D11, D12 and D21 are used; rename or remove it"
        )
    if key in _COUNTS and shape == (1, 1) and (stated := _numbers(value).item()) != sizes[_COUNTS[key]]:
        return f"is {stated:g}, but by B and C the length of {_COUNTS[key]} is {sizes[_COUNTS[key]]}"
    return None


def _plain(name: str) -> str:
    return re.sub(r"[_\- ]", "", name).lower()


def _numbers(value: Any) -> Any:
    """A matrix of numbers, sparse if it was; None for anything else."""
    if sp.issparse(value):
        return value.toarray() if value.shape == (1, 1) else value
    try:
        array = np.atleast_2d(value)
        return array if array.dtype.kind in "biufc" else array.astype(float)
    except (TypeError, ValueError):
        return None


def _shape(value: Any) -> tuple[int, ...]:
    """Empty for what is not numbers."""
    numbers = _numbers(value)
    return () if numbers is None else numbers.shape if all(numbers.shape) else (0, 0)


def _text(value: Any) -> str | None:
    """The first string of a value that is text."""
    while isinstance(value, list | tuple | np.ndarray) and _numbers(value) is None:
        value = value.flat[0] if isinstance(value, np.ndarray) else value[0]
        if isinstance(value, np.void):
            return None
    return value.strip().lower() if isinstance(value, str) and _numbers(value) is None else None


def _is_zero(value: Any) -> bool:
    numbers = _numbers(value)
    return numbers is not None and not (numbers.count_nonzero() if sp.issparse(numbers) else numbers.any())


def _is_identity(value: Any) -> bool:
    shape = _shape(value)
    return len(shape) == 2 and shape[0] == shape[1] > 0 and _is_zero(sp.csr_array(_numbers(value)) - sp.eye(shape[0]))
