"""A Model from plain functions, with the derivatives that the user has."""

import functools
import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from nsdp.cones import Cone
from nsdp.cones.effort import require_room_for
from nsdp.cones.svec import smat_matrix
from nsdp.core.arrays import Array, Sparse, identity, largest, require_symmetric, sparse
from nsdp.core.errors import InputError
from nsdp.core.memory import require_memory
from nsdp.core.patterns import stacked
from nsdp.model.base import Model
from nsdp.model.functions.differences import STEP, difference_jacobian
from nsdp.model.functions.noise import noise_level, relative_noise

Function = Callable[..., Any]
MAX_DIFFERENCED = 2000  # variables
_NOISY = 1e-12  # of a function's variation; above it the usual step leaves a derivative fewer than seven digits
_LONGEST_STEP = 0.1
_BYTES_PER_DIFFERENCE = 32  # the columns, their stack and its sparse copy


@dataclass
class Part:
    """One of the user's functions, flattened, with its Jacobian and the Hessian of ⟨w, function⟩."""

    name: str
    kind: str  # "scalar", "vector" or "matrix"
    function: Function
    jacobian_function: Function | None
    hessian_function: Function | None
    shape: tuple[int, ...] = ()
    step: float = STEP  # of its finite differences

    def probe(self, x: Array) -> None:
        """Learn the shape at the start, and refuse what does not fit it."""
        functions = (self.function, self.jacobian_function, self.hessian_function)
        for role, function in zip(("", "the derivative of ", "the Hessian of "), functions):
            if function is not None and not callable(function):
                raise InputError(f"{role}{self.name} must be a function of x, not {type(function).__name__}")
        try:
            value = _real(self.function(x.copy()), self.name)
        except IndexError as error:
            raise InputError(f"{self.name} does not fit x0, which has {len(x)} entries: {error}") from error
        except (ArithmeticError, ValueError) as error:
            if isinstance(error, InputError):
                raise
            if not _outside_domain(error):
                raise InputError(f"{self.name} fails at x0, which has {len(x)} entries: {error}") from error
            value = np.full((1, 1) if self.kind == "matrix" else 1, np.nan)  # the solve will say so
        square = value.ndim == 2 and value.shape[0] == value.shape[1] > 0
        fits, wanted = {
            "scalar": (value.size == 1, "one number"),
            "vector": (value.ndim <= 1, "a vector"),
            "matrix": (square, "a square matrix"),
        }[self.kind]
        if not fits:
            raise InputError(f"{self.name} must return {wanted}, but its shape is {value.shape}")
        self.shape = value.shape if self.kind == "matrix" else (value.size,)
        if self.kind == "matrix":
            require_room_for(self.shape[:1])
        if not self.jacobian_function:
            require_memory(_BYTES_PER_DIFFERENCE * self.size * len(x), f"differencing {self.name}")
        if np.isfinite(self.value(x)).all():
            self.value(x + 1e-3 * np.random.default_rng(0).uniform(size=len(x)))  # x0 = 0 can hide an asymmetry
            if self.jacobian_function:
                self.jacobian(x)
            if self.hessian_function:
                self.hessian(x, np.ones(self.size))
            if not self.jacobian_function and (noise := relative_noise(self.value, x)) > _NOISY:
                self.step = min(noise ** (1 / 3), _LONGEST_STEP)

    def slope_uncertainty(self, x: Array, weights: Array) -> float:
        """Of the differenced derivative of weights' function, per relative change of a variable."""
        if self.jacobian_function or not weights.any():
            return 0.0

        def weighted(u: Array) -> Array:
            return self.value(u) * weights

        uncertainty = noise_level(weighted, x) / self.step
        if self.step > STEP:  # a long step also has a truncation error, which doubling it makes four times as large
            short, long = (difference_jacobian(weighted, x, step).sum(axis=0) for step in (self.step, 2 * self.step))
            uncertainty += largest(np.nan_to_num(long - short) * np.maximum(np.abs(x), 1)) / 3
        return uncertainty

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def value(self, x: Array) -> Array:
        try:
            raw = self.function(x.copy())
        except (ArithmeticError, ValueError) as error:
            if not _outside_domain(error):
                raise
            return np.full(self.size, np.nan)
        if not sp.issparse(raw) and np.iscomplexobj(raw):  # Python's root of a negative number
            return np.full(self.size, np.nan)
        value = _real(raw, self.name)
        if value.size != self.size:
            raise InputError(f"{self.name} changed its shape from {self.shape} to {value.shape}")
        if self.kind == "matrix" and np.isfinite(value).all():
            require_symmetric(value, self.name)
        return value.ravel()

    def jacobian(self, x: Array) -> Sparse:
        """(size, n)."""
        if self.jacobian_function is None:
            return sparse(difference_jacobian(self.value, x, self.step))
        name = f"the derivative of {self.name}"
        try:
            given = self.jacobian_function(x.copy())
        except (ArithmeticError, ValueError) as error:
            if not _outside_domain(error):
                raise
            return Sparse(np.full((self.size, len(x)), np.nan))
        if self.kind != "matrix":
            return _matrix(given, name, (self.size, len(x)))
        if isinstance(given, Sequence) and len(given) == len(x) and all(map(sp.issparse, given)):
            rows = [_matrix(item, name, self.shape).reshape(1, -1) for item in given]
            return Sparse(sp.vstack(rows).T)
        stack = _real(given, name)
        if stack.shape != (len(x), *self.shape):
            raise InputError(f"{name} has shape {stack.shape}, expected {(len(x), *self.shape)}: a matrix per variable")
        return sparse(stack.reshape(len(x), -1).T)

    def hessian(self, x: Array, weights: Array) -> Sparse:
        if self.hessian_function is None:
            return self.differenced_hessian(x, weights)
        name, shape = f"the Hessian of {self.name}", (len(x), len(x))
        if self.kind == "scalar":
            return _matrix(self.hessian_function(x.copy()), name, shape) * weights[0]
        return _matrix(self.hessian_function(x.copy(), weights.reshape(self.shape)), name, shape)

    def differenced_hessian(self, x: Array, weights: Array) -> Sparse:
        if self.jacobian_function is None:
            # Differences of differences need a longer step to stay above the rounding.
            step = max(1e-4, self.step**0.75) if self.step > STEP else 1e-4
            matrix = difference_jacobian(lambda u: difference_jacobian(self.value, u, step).T @ weights, x, step)
        else:
            matrix = difference_jacobian(lambda u: self.jacobian(u).T @ weights, x)
        return sparse((matrix + matrix.T) / 2)


def _outside_domain(error: Exception) -> bool:
    """The math module raises where NumPy returns NaN."""
    message = str(error)
    return isinstance(error, ArithmeticError | np.linalg.LinAlgError) or any(
        words in message for words in ("math domain", "expected a positive input", "expected a nonnegative input")
    )


def _real(value: Any, name: str) -> Array:
    try:
        array = np.asarray(value.toarray() if sp.issparse(value) else value)
        if value is None or np.iscomplexobj(array):
            raise TypeError(f"it is {'None' if value is None else 'complex'}")
        return array.astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must return real numbers: {error}") from None


def _matrix(value: Any, name: str, shape: tuple[int, ...]) -> Sparse:
    matrix = value if sp.issparse(value) else _real(value, name)
    if matrix.ndim < 2 and 1 in shape and matrix.size == math.prod(shape):
        matrix = matrix.reshape(shape)
    if matrix.shape != shape:
        raise InputError(f"{name} has shape {matrix.shape}, expected {shape}")
    return sparse(matrix)


class FunctionModel(Model):
    def __init__(self, x0: Array, objective: Part, equalities: Part, inequalities: Part, matrices: list[Part]) -> None:
        self.parts = [objective, equalities, inequalities, *matrices]
        lacking = [f"the derivative of {part.name}" for part in self.parts if part.jacobian_function is None]
        lacking += [f"the Hessian of {part.name}" for part in self.parts if part.hessian_function is None]
        if lacking and len(x0) > MAX_DIFFERENCED:
            raise InputError(f"{lacking[0]} is needed: finite differences take at most {MAX_DIFFERENCED} variables")
        self.approximated = tuple(lacking)
        with np.errstate(all="ignore"):
            for part in self.parts:
                part.probe(x0)
        self.coarse = tuple(part.name for part in self.parts if part.step > STEP)
        super().__init__(x0, equalities.size, Cone(inequalities.size, [part.shape[0] for part in matrices]))
        blocks = [identity(inequalities.size), *(smat_matrix(order) for order in self.cone.orders)]
        self._unpack = Sparse(sp.block_diag(blocks))  # c ↦ the inequalities and the flattened matrices
        self._pack = Sparse(self._unpack.T)

    def values(self, x: Array) -> tuple[float, Array, Array]:
        f, g, *rest = (part.value(x) for part in self.parts)
        return float(f[0]), g, self._pack @ np.concatenate(rest)

    def derivatives(self, x: Array) -> tuple[Array, Sparse, Sparse]:
        gradient, G, *rest = (part.jacobian(x) for part in self.parts)
        return gradient.toarray()[0], G, self._pack @ stacked(rest) if self.cone.orders else rest[0]

    def hessian(self, x: Array, y: Array, z: Array, weight: float = 1.0) -> Sparse:
        terms = [part.hessian(x, w) for part, w in zip(self.parts, self._weights(y, z, weight)) if w.any()]
        return functools.reduce(operator.add, terms) if terms else Sparse((self.size, self.size))

    def gradient_uncertainty(self, x: Array, y: Array, z: Array) -> dict[str, float]:
        return {part.name: part.slope_uncertainty(x, w) for part, w in zip(self.parts, self._weights(y, z, 1.0))}

    def _weights(self, y: Array, z: Array, weight: float) -> list[Array]:
        """Of each part's entries in the Lagrangian."""
        everything = np.concatenate([[weight], -y, -(self._unpack @ z)])
        return np.split(everything, np.cumsum([part.size for part in self.parts]))


def absent(name: str) -> Part:
    """Stands in for constraints that the problem does not have."""
    empty = functools.cache(Sparse)
    return Part(name, "vector", lambda x: [], lambda x: empty((0, len(x))), lambda x, w: empty((len(x), len(x))))
