"""The primal-dual Newton direction for the barrier problem (1), and the update of the multipliers.

    (H + A'VA + E) dx − G' dy = G'y − ∇φ,   G dx + σ dy = −g − σ y,   dZ = μ X⁻¹ − Z − V A dx        (3)

V is the Nesterov–Todd scaling. E holds the `pull`, the damping and the inertia correction. σ = ‖D g‖ / (ρ_g D²) lets a
step meet the linearised equalities only as far as their penalty ρ_g pays for, so it is short if they are inconsistent.
"""

import numpy as np

from nsdp.algorithms.interior_point.line_search import Direction, LineSearch, Trial
from nsdp.algorithms.interior_point.mu_rule import CENTRED
from nsdp.algorithms.interior_point.problem import BarrierProblem
from nsdp.algorithms.interior_point.shift import ACTIVE
from nsdp.algorithms.interior_point.systems import cheapest_solver
from nsdp.cones.scaling import NesterovTodd
from nsdp.core.arrays import Array, largest, left_times, norm
from nsdp.linalg.inertia import Equations
from nsdp.linalg.newton_system import Matrices
from nsdp.model.point import Iterate, Point

_SADDLE_TOLERANCE = 1e-3  # a smaller negative curvature is noise, and a smaller slope would not leave the saddle
_SADDLE_STEP = 0.3  # times √μ, a length at which the quadratic model of φ holds
_MOST_REPEATS = 6  # of Mehrotra's correction; each costs a solve, and one alone takes a tenth more iterations

# The damping is relative to the curvature that is assumed for a variable which has none.
_FIRST_DAMPING = 0.1  # limits the next step to about ten times the variables' sizes
_DAMPING_GROWTH, _DAMPING_DECAY = 30, 10  # it grows faster, so that steps which fail every second time still raise it
_LEAST_DAMPING = 1e-13  # without it, rounding would pass for curvature in a flat direction
_HARMLESS_DAMPING = 1e-3  # with more, the decrement says nothing of how well the point is centred

_FIRST_PENALTY = 10  # ρ_g over the objective's size, which is about that of a scaled multiplier
_PENALTY_MARGIN = 100  # ρ_g over ‖y / D‖; a step then removes all but a hundredth of the violation


class Newton:
    """It holds the iterate. Call `factor` at each new one, and the other methods use that factorisation."""

    def __init__(self, problem: BarrierProblem, search: LineSearch, start: Point, scale: float, growth: float) -> None:
        """`scale` is the objective's size, and `growth` the factor by which ρ_g rises."""
        self.iterate = Iterate(start, np.zeros(len(start.g)), problem.mu * start.cone.inverse(start.c))
        self._problem, self._search, self._growth = problem, search, growth
        self.rho_g, self._damping = _FIRST_PENALTY * scale, _LEAST_DAMPING
        self.solver, self.may_relax_equalities = cheapest_solver(start), False
        self._is_damped = ~self.solver.eliminated(len(start.x))
        problem.kappa *= self._is_damped  # an eliminated variable can take no added curvature, of either kind

    def factor(self) -> None:
        """Factor (3), with an E that gives it the inertia of a convex problem."""
        point, problem, D = self.iterate.point, self._problem, self._search.D
        self.scaling = NesterovTodd(point.cone, point.c, self.iterate.z)
        self._sigma = self._search.violation(point.g) / self.rho_g / D**2
        assumed_curvature = max(largest(point.gradient * point.magnitudes), problem.mu) / point.magnitudes**2
        equations = Equations(
            Iterate(point, self.iterate.y, problem.net_multipliers(self.iterate)),
            Matrices(None, point.G, point.A, self.scaling.operator(), self._sigma),
            pull=problem.pull(point),
            damping=self._damping * assumed_curvature * self._is_damped,
            assumed_curvature=assumed_curvature,
            right_side=lambda: self._right_side(problem.gradient(point, self.scaling.inverse())),
            negligible_gain=_SADDLE_TOLERANCE**2 * problem.mu,
        )
        self.regularisation, self._negative_curvature = self.solver.factor(equations)

    def _right_side(self, gradient: Array) -> tuple[Array, Array, Array]:
        point, y = self.iterate.point, self.iterate.y
        return left_times(y, point.G) - gradient, -point.g - self._sigma * y, 0 * self.iterate.z

    def direction(self) -> Direction:
        """Solve (3) for the present μ, and update ν for that direction."""
        mu, X_inverse = self._problem.mu, self.scaling.inverse()
        gradient = self._problem.gradient(self.iterate.point, X_inverse)
        dx, dy, dz = self.solver.system.solve(*self._right_side(gradient))
        if self._negative_curvature is not None:  # at a saddle point, Newton's step alone is zero
            curvature = self.regularisation - _SADDLE_TOLERANCE
            if abs(gradient @ self._negative_curvature) < _SADDLE_TOLERANCE * curvature * mu**0.5:
                dx = dx + _SADDLE_STEP * mu**0.5 * self._negative_curvature
        slope = self._search.update_nu(self.iterate, float(gradient @ dx), dx, dy, self.rho_g)
        decrement = abs(slope) / mu if self._damping < _HARMLESS_DAMPING else np.inf  # (6)
        return Direction(dx, dy, dz + (mu * X_inverse - self.iterate.z), slope, decrement)

    def corrected(self, first: Direction, fall: float) -> Direction:
        """Add Mehrotra's term for the product dX dZ, if the full step then stays inside the cone.

        Without it, the eigenvectors of X and Z would line up only at a linear rate. `fall` is the factor by which μ has
        just fallen, and the correction is repeated until it changes the step by less than a tenth of that.
        """
        if self.regularisation or not (fall < 1 or first.decrement < CENTRED):
            return first
        scaling, A, direction = self.scaling, self.iterate.point.A, first
        scaled = scaling.scaled_slack(A @ first.dx), scaling.scaled_dual(first.dz)
        for _ in range(_MOST_REPEATS):
            term = scaling.as_dual(scaling.corrector(0.0, *scaled)) + self.iterate.z
            dx, dy, dz = self.solver.system.solve(left_times(term, A), 0 * first.dy, 0 * term)
            candidate = first._replace(dx=first.dx + dx, dy=first.dy + dy, dz=first.dz + dz + term)
            scaled = scaling.scaled_slack(A @ candidate.dx), scaling.scaled_dual(candidate.dz)
            if min(scaling.distances_to_boundary(*scaled)) <= 1:
                break
            change, direction = norm(candidate.dx - direction.dx), candidate
            if change <= fall * norm(first.dx) / 10:
                break
        return direction

    def damp(self, growth: float = 1.0) -> None:
        self._damping = max(growth * self._damping, _FIRST_DAMPING)

    def accept(self, direction: Direction, trial: Trial) -> bool:
        """Move to the trial point, and update the multipliers by (9). After an overshoot, raise the damping instead."""
        self.solver.learn(trial.length, trial.longest)
        if trial.overshot:  # as happens before the multipliers, and so the curvature, are known
            self.damp(_DAMPING_GROWTH)
            return False
        self._damping = max(self._damping / _DAMPING_DECAY, _LEAST_DAMPING)
        point, y = trial.point, self.iterate.y + trial.length * direction.dy
        if self.regularisation and not point.model.affine:
            # Along a curved boundary the Hessian nearly cancels the barrier's curvature, but only if Z fits the point.
            z = self._problem.mu * point.cone.inverse(point.c)
        else:
            room = self.scaling.distance_to_boundary(self.scaling.scaled_dual(direction.dz))
            z = self.iterate.z + min(1.0, trial.tau * room) * direction.dz
        self.iterate = Iterate(point, y, z)
        # Equalities that leave the cone no interior have to give way, by a violation that falls with μ.
        is_held_by_barrier = np.abs(y) @ np.abs(point.g) <= ACTIVE * self._problem.mu * point.cone.degree
        if len(y) and trial.length and not (self.may_relax_equalities and is_held_by_barrier):
            wanted = _PENALTY_MARGIN * norm(y / self._search.D)
            self.rho_g = max(self.rho_g, min(wanted, self._growth * self.rho_g))
        return True
