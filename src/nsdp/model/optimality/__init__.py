"""The scaled optimality test behind `solved`. docs/results.md gives the formulas."""

import contextlib

import numpy as np

from nsdp.core.arrays import ROUNDING, Array, Sparse, entry_rows, largest, largest_by, norm
from nsdp.core.operators import Operator
from nsdp.core.patterns import magnitudes
from nsdp.model.optimality.margins import MARGIN_SHARE, Margins
from nsdp.model.point import Iterate, Point
from nsdp.model.reformulation.scaled import LARGE, Scaled

# The user's expressions may be violated by this times ε, as the errors of several auxiliary constraints add up in one.
WRITTEN_ALLOWANCE = 10
# `solved_inaccurate` allows an error of _INACCURATE · ε, but no more than LOOSEST_INACCURATE unless ε is larger.
_INACCURATE, LOOSEST_INACCURATE = 1000, 1e-3
# A violation's unit is at least this times min(the constraint's typical size, 1). At a degenerate solution all its
# terms may vanish, and this floor keeps the test within reach there.
_LEAST_UNIT = 1e-6
# The error in a block's computed eigenvalues, relative to its terms.
_EIGENVALUE_ERROR = ROUNDING / 10
# Putting variables back on their bounds may leave a violation of this share of a constraint's terms.
_BOUND_EFFECT = 1e-3
# The largest violation that is put down to rounding, however large a constraint's terms are.
_MOST_EXCUSED_VIOLATION = 1e-3
# At most this share of ∇f is put down to rounding in ∇L, so that huge multipliers cannot excuse a large residual.
_MOST_EXCUSED_SLOPE = 1e-7
# A variable's reach is at most the inverse of this; with a longer one, rounding would fail the test.
_LEAST_EFFECT = 1e-8
# An entry of ∇L above this share of its terms counts as unopposed; at a solution they cancel far better.
_UNBALANCED = 0.1
# A variable whose unit step changes the objective by more than this times its size may get a reach below 1.
_STIFF = 10.0
# That needs its entry of ∇L to be at most _CANCELLED · |∇²f| |x|, and at most _MOST_CONFINED variables in ∇²f, which
# is factored densely.
_CANCELLED, _MOST_CONFINED = 1e-3, 500
# Random products that estimate the diagonal of a Hessian operator; this many seldom all miss an entry.
_PROBES = 6


def is_close(error: float, eps: float) -> bool:
    """Whether the error is small enough for `solved_inaccurate`."""
    return error <= min(_INACCURATE * eps, max(LOOSEST_INACCURATE, eps))


def constraint_sizes(point: Point, least: float = 1.0) -> tuple[Array, Array]:
    """The size of the terms in each equality and in each block, with no variable counted as below `least`."""
    reach = np.maximum(np.abs(point.x), least)
    blocks = largest_by(point.cone.block_of, magnitudes(point.A) @ reach + np.abs(point.c), point.cone.block_count)
    return magnitudes(point.G) @ reach + np.abs(point.g), blocks


def block_sizes(point: Point) -> Array:
    """Return the blocks' `constraint_sizes`, with 1 for a block that has no terms."""
    sizes = constraint_sizes(point)[1]
    return np.where(sizes > 0, sizes, 1.0)


def _margins(point: Point) -> Margins:
    return point.model.remembered(Margins, point.model)


def violation_units(point: Point) -> Array:
    """Return the unit of each constraint's violation: 1, or the size of its terms if that is less.

    A constraint that was scaled down keeps the user's unit, unless its terms at this point exceed LARGE such units.
    """
    sizes = np.minimum(np.concatenate(constraint_sizes(point)), 1)
    if sizes.min(initial=1) < _LEAST_UNIT:
        sizes = np.maximum(sizes, _LEAST_UNIT * np.minimum(_margins(point).typical_sizes, 1))
    if (users_rows := point.model.structure.users_rows) is None:
        return sizes
    return np.minimum(sizes, np.maximum(users_rows, np.concatenate(constraint_sizes(point, 0.0)) / LARGE))


def tolerated_violations(point: Point, eps: float) -> Array:
    """Return the violation that is tolerated in each constraint, apart from rounding."""
    scales = _margins(point).scales(point, np.concatenate(constraint_sizes(point, 0.0)))
    return np.minimum(eps * violation_units(point), max(eps, MARGIN_SHARE) * scales)


def infeasibility(point: Point, most_excused: float = _MOST_EXCUSED_VIOLATION) -> float:
    """Return the largest violation beyond rounding, measured in `violation_units`."""
    violations = _violations(point)
    if not (violations.any() or _margins(point).are_small):
        return 0.0
    terms = np.concatenate(constraint_sizes(point, 0.0))
    excused = np.minimum(ROUNDING * terms, most_excused)
    worst = largest(np.maximum(violations - excused, 0) / violation_units(point))
    lost = largest(lost_margins(point, terms, excuses_rounding=most_excused == np.inf))
    return max(worst, lost) if max(worst, lost) > _BOUND_EFFECT else max(worst, _violation_within_bounds(point, terms))


def lost_margins(point: Point, terms: Array, excuses_rounding: bool = False) -> Array:
    """Return each violation as a share of the constraint's constant term, up to 1; zero where it is tolerated.

    By default an inequality gets no allowance for rounding. If its margin is below its rounding error, it must hold by
    at least that error.
    """
    scales, m = _margins(point).scales(point, terms), len(point.g)
    errors = _EIGENVALUE_ERROR * terms[m:]
    errors = -ROUNDING * terms[m:] if excuses_rounding else errors * (2 * errors > scales[m:])
    shares = np.concatenate([np.abs(point.g) - ROUNDING * terms[:m], errors - point.smallest_eigenvalues]) / scales
    return np.minimum(shares, 1) * (shares > MARGIN_SHARE)


def is_feasible_as_written(point: Point, eps: float) -> bool:
    if not (point.finite and infeasibility(point) <= eps and point.written.finite):
        return False
    return infeasibility(point.written) <= WRITTEN_ALLOWANCE * eps


def _violations(point: Point) -> Array:
    return np.concatenate([np.abs(point.g), point.block_violations])


def _violation_within_bounds(point: Point, terms: Array) -> float:
    """Return the largest gross violation that is left once variables are moved onto the bounds that they violate.

    k = −1e-12 and t = −1e12 satisfy k t ≥ 1 and miss k ≥ 0 by next to nothing, yet no feasible point is near them.
    """
    A, scalars = point.A_entries, point.cone.scalars
    rows = np.flatnonzero((point.c[:scalars] < 0) & (np.diff(A.indptr[: scalars + 1]) == 1))
    if not len(rows := rows[A.data[A.indptr[rows]] != 0]):
        return 0.0
    step = np.zeros(len(point.x))
    step[A.indices[A.indptr[rows]]] = -point.c[rows] / A.data[A.indptr[rows]]
    # Correct only small violations of a bound; a longer step would lead to a different point.
    step *= np.abs(step) <= _BOUND_EFFECT
    if max(largest(point.G @ step), largest(A @ step)) <= _BOUND_EFFECT or not (inside := point.moved(step)).finite:
        return 0.0
    left = _violations(inside)
    return largest(left[left > _BOUND_EFFECT * np.maximum(terms, 1)])


class OptimalityTest:
    """The scaled error of iterates of the model to which `start` belongs, or of the one that it is `Scaled` from."""

    def __init__(self, start: Point) -> None:
        self._model = start.model
        self._start_variation = max(largest(start.gradient), largest(start.objective_hessian.data))
        scaled = Scaled.of(start) if start.model.inner else None
        self._start_value, self._users_one = start.f, scaled.weight if scaled and scaled.weight > 1 else 0.0
        self._latest: tuple[Iterate, float] | None = None

    def in_units(self, iterate: Iterate) -> Iterate:
        is_users = iterate.point.model.inner is None
        return self._model.lift(iterate) if is_users and isinstance(self._model, Scaled) else iterate

    def objective_scale(self, point: Point) -> float:
        """Return |f|, capped by |∇f|'|x| in case a constant inflates it. Its floor shrinks with a small objective."""
        if self._model.structure.squared:  # df = r dr, and the user's objective is r
            value, size = self._norm_and_size(point)
            return max(value, ROUNDING * size) * size
        floor = min(1.0, max(self._start_variation, largest(point.gradient))) or 1.0
        # An objective that was scaled up may prove not to be small.
        floor = max(floor, min(self._users_one, abs(point.f), abs(point.f - self._start_value)))
        return max(floor, min(abs(point.f), float(np.abs(point.gradient) @ np.abs(point.x))))

    def _norm_and_size(self, point: Point) -> tuple[float, float]:
        """For f = r² / 2, return the norm r, and its size by the rule of `objective_scale`."""
        value = np.sqrt(2 * max(point.f, 0))
        floor = min(1.0, np.sqrt(max(self._start_variation, 2 * self._start_value))) or 1.0
        return value, max(floor, min(value, float(np.abs(point.gradient) @ np.abs(point.x)) / (value or 1.0)))

    def error(self, iterate: Iterate) -> float:
        if self._latest is None or self._latest[0] is not iterate:
            self._latest = iterate, float(np.max(self.parts(self.in_units(iterate))))
        return self._latest[1]

    def error_up_to(self, iterate: Iterate, eps: float) -> float:
        """Return the scaled error, or a cheaper estimate with reach max(|x|, 1) and no Hessian, if that exceeds ε."""
        iterate = self.in_units(iterate)
        bound = max(self.parts(iterate, iterate.point.magnitudes))
        return bound if bound > eps else self.error(iterate)

    def checked_error(self, iterate: Iterate, eps: float) -> float:
        """Return the scaled error, raised where it can matter by `written_errors` and `uncertainties`."""
        point, error = iterate.point, self.error(iterate)
        if not is_close(error, eps):
            return error
        # At a very large x, rounding decides what is feasible.
        is_far_out = ROUNDING * largest(point.A_entries.data) * largest(point.x) > eps
        if is_far_out or (point.model.structure.relaxed and error <= eps):
            error = max(error, max(self.written_errors(point)) / WRITTEN_ALLOWANCE)
        if point.model.structure.approximated and iterate.multiplier_norm > _INACCURATE * self.objective_scale(point):
            error = max(error, sum(self.uncertainties(iterate).values()))
        return error

    def holds_but_for_stationarity(self, iterate: Iterate, eps: float) -> bool:
        """Whether the iterate is feasible, also as written, with a small gap. Rounding at a huge x can spoil both."""
        violation, _, gap = self.parts(iterate)
        return max(violation, infeasibility(iterate.point.written)) <= eps and gap <= LOOSEST_INACCURATE

    def uncertainties(self, iterate: Iterate) -> dict[str, float]:
        """Estimate each function's finite-difference error, in the units of the scaled error."""
        point, scale = iterate.point, self.objective_scale(iterate.point)
        return {
            name: error / scale
            for name, error in point.model.gradient_uncertainty(point.x, iterate.y, iterate.z).items()
        }

    def written_errors(self, point: Point) -> tuple[float, float]:
        """Return the infeasibility in the constraints as written, and the scaled difference of the two objectives."""
        written = point.written
        if written is point:
            return 0.0, 0.0
        if not written.finite:
            return np.inf, np.inf
        x, curvature = np.abs(point.x), abs(point.objective_hessian)
        rounding = ROUNDING * (abs(point.f) + np.abs(point.gradient) @ x + x @ (curvature @ x))
        return infeasibility(written), max(abs(written.f - point.f) - rounding, 0.0) / self.objective_scale(point)

    def parts(self, iterate: Iterate, reach: Array | None = None) -> tuple[float, float, float]:
        """Infeasibility, stationarity and gap. `reach` replaces the distance that each variable may move."""
        point, y, z = iterate.point, iterate.y, iterate.z
        scale = self.objective_scale(point)
        terms = np.abs(point.gradient) + iterate.constraint_terms
        noise = np.minimum(ROUNDING * terms, _MOST_EXCUSED_SLOPE * max(largest(point.gradient), scale))
        slope = np.maximum(np.abs(iterate.lagrangian_gradient) - noise, 0)
        gap = np.abs(y * point.g).sum() + np.abs(point.cone.block_sums(z * point.c)).sum()
        if reach is None:
            gains = np.maximum(slope * _reach(iterate, slope, scale), _unopposed(iterate, slope, terms))
        else:
            gains = slope * reach
        # A norm cannot fall below zero, where it has a kink and no multipliers are needed.
        most = np.divide(*self._norm_and_size(point)) if self._model.structure.squared else np.inf
        return infeasibility(point), min(norm(gains) / scale, most), min(float(gap) / scale, most)


def _unopposed(iterate: Iterate, slope: Array, terms: Array) -> Array | float:
    """Return slope · user's unit for each entry of ∇L that neither other terms nor the curvature of f balance.

    Units are estimates, and one that is too small must not hide such a slope.
    """
    point = iterate.point
    if (users_units := point.model.structure.users_units) is None:
        return 0.0
    is_unopposed = slope > _UNBALANCED * (terms + abs(point.objective_hessian) @ point.magnitudes)
    return is_unopposed * slope * users_units


def _reach(iterate: Iterate, slope: Array, scale: float) -> Array:
    """How far each variable may plausibly move: its size, or more if it has little effect on anything."""
    point = iterate.point
    effect = np.abs(point.gradient) / scale
    effect[point.model.structure.overlaps] = 1
    for jacobian in (point.G, point.A_entries):
        effect = np.maximum(effect, _relative_columns(jacobian))
    is_expensive = point.model.structure.hessian_is_expensive
    H = point.hessian_operator(iterate.y, iterate.z) if is_expensive else iterate.hessian
    curvatures = _least_curvatures(H, effect < 1) if isinstance(H, Operator) else np.abs(H.diagonal())
    effect = np.maximum(effect, np.sqrt(curvatures / scale))
    reach = 1 / np.clip(effect, _LEAST_EFFECT, 1)
    if (is_stiff := (effect > _STIFF) & (np.abs(point.x) < 1)).any():
        reach[is_stiff] = np.minimum(_confinement(point, slope, scale), 1)[is_stiff]
    return np.maximum(np.abs(point.x), reach)


def _confinement(point: Point, slope: Array, scale: float) -> Array:
    """Return how far each variable can move before the curvature of f raises f by `scale`; ∞ where that is unsure.

    Curvature may hold only locally, as in x log x, so it is trusted only where the slope is far below |∇²f| |x|.
    """
    H, extents = point.objective_hessian, np.full(len(slope), np.inf)
    if len(curved := np.unique(H.indices[H.data != 0])) <= _MOST_CONFINED:
        with contextlib.suppress(np.linalg.LinAlgError):
            inverse_root = np.linalg.inv(np.linalg.cholesky(H[curved][:, curved].toarray()))
            extents[curved] = np.sqrt(scale * (inverse_root**2).sum(axis=0))
    return np.where(slope <= _CANCELLED * (abs(H) @ np.abs(point.x)), extents, np.inf)


def _least_curvatures(hessian: Operator, chosen: Array) -> Array:
    """Bound the chosen diagonal entries from below: H_jj ≥ (Hp)_j² / p'Hp where H is semidefinite, for any signs p."""
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (len(chosen), _PROBES))
    images = np.abs(hessian @ (signs * chosen[:, None])) * chosen[:, None]
    return np.max(images**2 / np.maximum(images.sum(axis=0), np.finfo(float).tiny), axis=1)


def _relative_columns(jacobian: Sparse) -> Array:
    rows = entry_rows(jacobian)
    row_sizes = largest_by(rows, jacobian.data, jacobian.shape[0])
    shares = jacobian.data / np.where(row_sizes > 0, row_sizes, 1)[rows]
    return largest_by(jacobian.indices, shares, jacobian.shape[1])
