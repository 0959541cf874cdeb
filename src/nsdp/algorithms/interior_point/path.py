"""One iteration of the algorithm box, and the changes between the elastic mode and the model itself.

The equations are in these files:

    problem      (1), (2)       the barrier problem and its confinement
    newton       (3), (6), (9)  the direction, its decrement, and the update of the multipliers
    line_search  (4), (5), (8)  the merit function and the length of the step
    mu_rule      (7)            the rule for μ
    shift        (10)           the elastic mode
    stopping     (12)           the tests that end a run short of a solution
"""

import numpy as np
from scipy.sparse.linalg import lsqr

from nsdp.algorithms.interior_point.line_search import LineSearch
from nsdp.algorithms.interior_point.mu_rule import MuRule
from nsdp.algorithms.interior_point.newton import Newton
from nsdp.algorithms.interior_point.parameters import BarrierParameters
from nsdp.algorithms.interior_point.problem import BarrierProblem, random_tilt
from nsdp.algorithms.interior_point.shift import LARGEST_T, PENALTY_JUMP, Shift, blocks_to_shift, objective_variation
from nsdp.algorithms.interior_point.states import StateEquations
from nsdp.algorithms.interior_point.stopping import DIVERGING, WINDOW, StallTest
from nsdp.cones import Spectrum
from nsdp.core.arrays import Array, norm
from nsdp.core.clock import check_time
from nsdp.model.optimality import LOOSEST_INACCURATE, block_sizes, infeasibility
from nsdp.model.point import Iterate, Point
from nsdp.solving.incumbent import Centre, Incumbent


class Path:
    """`_newton.iterate` belongs to the problem that is solved, which may be (10), and `_current` to the model."""

    def __init__(self, options: BarrierParameters, start: Point, incumbent: Incumbent) -> None:
        self._options, self._incumbent = options, incumbent
        self._stall = StallTest(incumbent.eps)
        self._mu_rule = MuRule(options.mu_reduction, options.eps, start.cone.degree)
        self._states = StateEquations() if options.keep_equalities and len(start.g) else None
        self._tilt = options.tilt * random_tilt(start.cone, options.seed) if options.tilt else 0 * start.c
        self._first_sizes = block_sizes(start)[start.cone.block_of]
        self._begin(start, self._first_sizes, blocks_to_shift(start, options.margin))

    def _begin(self, start: Point, sizes: Array, shifted: Array) -> None:
        """Step 0: choose μ and ρ, and enter the elastic mode if any block is to be `shifted`."""
        options, tilt, self._shift = self._options, self._tilt, None
        self._ignores_objective = options.feasibility_first and shifted.any()
        self.objective_size = self._first_size = 1.0 if self._ignores_objective else objective_variation(start)
        mu = options.mu0 * self._first_size / max(start.cone.degree, 1)
        if shifted.any():
            self._shift = Shift(start, shifted, options.rho0 * options.mu0 * self._first_size, options)
            start, sizes, tilt = self._shift.start, np.append(np.inf, sizes), np.append(0, tilt)
        self._set_up(start, mu, sizes, tilt)
        # With many constraints, too small a μ costs dozens of short steps. But a small mu0 asks to stay near the start.
        if self._mu_rule.has_many_constraints and not self._shift and options.mu0 >= BarrierParameters.mu0:
            self._newton.factor()
            rise = max(1, self._newton.direction().decrement / start.cone.degree) ** 0.5
            self._rescale(mu=rise, multipliers=rise)
        self._current = self._newton.iterate.of(self._incumbent.model)

    def _set_up(self, start: Point, mu: float, sizes: Array, tilt: Array) -> None:
        # A search for a feasible point also has to find the units of the affine rows, so it treats them as curved.
        curved = start.model.curvature.curved_entries | self._ignores_objective
        tight = self._options.tight and not self._incumbent.model.convex
        self._problem = BarrierProblem(start, mu, sizes, tilt, curved, tight)
        self._search = LineSearch(self._problem, start, self._states)
        self._newton = Newton(self._problem, self._search, start, max(self._first_size, mu), self._options.rho_growth)
        self._newton.may_relax_equalities = self._options.margin == np.inf

    def step(self) -> Iterate:
        """Steps 1 to 5. Return the new iterate without the shift, and set `centre` if a centred one was met."""
        check_time()
        newton, problem, before = self._newton, self._problem, self._newton.iterate
        self.centre: Centre | None = None
        problem.resize(before.point)
        newton.factor()  # step 1
        direction, fall = newton.direction(), 1.0
        if self._mu_may_fall(direction.decrement):  # step 2; the matrix of (3) hardly depends on μ, so it is kept
            self.centre = self._as_centre()
            fall = self._mu_rule.fall(self._gap, self.objective_size, newton.solver.system.keeps_digits)
            problem.set_mu(fall * problem.mu)
            direction = newton.direction()
        direction = newton.corrected(direction, fall)  # step 3
        trial = self._search(before, direction, newton.scaling, newton.solver.system, fall)  # step 4
        is_taken = newton.accept(direction, trial)  # step 5
        if self._shift and newton.iterate.point.x[-1] > LARGEST_T:
            newton.iterate, self._shift.model.prices = before, PENALTY_JUMP * self._shift.model.prices
            self._rescale()  # only evaluates the point at the new ρ
            return self.step()
        self._mu_rule.steps += 1
        self._length = trial.length if is_taken else 0.0
        self._is_centred = is_taken and direction.decrement <= self._mu_rule.centred
        self._update_current(before)
        if self._is_centred and self._length:
            self.centre = self._as_centre()
        notes = {"mu": problem.mu, "step_length": self._length, "regularisation": newton.regularisation}
        return self._current.noting(phase="elastic" if self._shift else "barrier", **notes)

    def update(self) -> str | None:
        """Steps 7 and 8: change the shift, ρ and μ. Return the reason why the run ends, if it does."""
        point, shift, rule = self._newton.iterate.point, self._shift, self._mu_rule
        if reason := self._stall.reason(self._current.point, self._length, self.objective_size):
            return reason
        # Along a flat, curved valley the multipliers never settle. A damped step moves only across it.
        if self._stall.last_steps and self.may_be_solved:
            self._newton.damp()
        if shift and self._current.point.violation > self._incumbent.eps and shift.falls_too_slowly(point):
            return "The constraints are approached too slowly."
        if shift and shift.model.offset.any() and (self.may_be_solved or not self._current.point.cone_violation):
            shift.model.offset[:] = 0  # the equalities or the solution may need what `keep` holds back
            self._rescale()
        # Equalities that are yet to be met may leave the cone no interior.
        if shift and self._search.meets_equalities(point) and shift.model.is_feasible_without_shift(point):
            self._drop_shift(shift)
        elif shift and self._is_centred and shift.is_active(point, self._gap):
            if shift.ignores_penalty(point):
                return "The constraints stay violated however high the penalty."
            growth = self._options.rho_growth
            shift.model.prices *= growth
            self._newton.rho_g *= growth
            self._rescale(mu=rule.rise_with_penalty(growth, self._gap, self.objective_size), multipliers=growth)
        return "μ has reached the rounding level." if rule.is_exhausted else None

    @property
    def _gap(self) -> float:
        return self._problem.mu * max(self._newton.iterate.point.cone.degree, 1)

    @property
    def may_be_solved(self) -> bool:
        """Whether the iterate is worth the test (11), which costs as much as a step."""
        return self._gap <= LOOSEST_INACCURATE * self.objective_size or self._is_trivially_optimal

    def _mu_may_fall(self, decrement: float) -> bool:
        if self._shift and self._shift.is_active(self._newton.iterate.point, self._gap):
            return False
        is_nonconvex, is_solved = not (self._current.point.model.convex or self._shift), self._incumbent.accepted
        return decrement <= self._mu_rule.tolerance(self._gap, self.objective_size, is_nonconvex, is_solved)

    def _as_centre(self) -> Centre | None:
        is_feasible = not self._ignores_objective and infeasibility(self._current.point) <= self._options.eps
        return Centre(self._current, self._gap + self._mu_rule.centred * self._problem.mu) if is_feasible else None

    def _update_current(self, before: Iterate) -> None:
        iterate, model = self._newton.iterate, self._incumbent.model
        self._current = iterate.of(model)
        point = self._current.point
        self.objective_size = 1.0 if self._ignores_objective else self._incumbent.test.objective_scale(point)
        self._is_trivially_optimal = not self._shift and point.is_level and infeasibility(point) == 0
        if self._is_trivially_optimal:  # the objective is constant
            self._current = Iterate.cold(point)
        elif self.may_be_solved:  # μ C need not vanish with μ, where a row's terms vanish too
            z = Spectrum(iterate.point.cone, self._problem.net_multipliers(iterate)).projection
            iterate = Iterate(iterate.point, iterate.y, z)
            if len(iterate.y) and norm(iterate.y) > DIVERGING * norm(before.y):  # Newton's estimate then lags behind
                change = lsqr(iterate.point.G.T, iterate.lagrangian_gradient, atol=0, btol=0, iter_lim=WINDOW)[0]
                iterate = Iterate(iterate.point, iterate.y + change, z)
            self._current = iterate.of(model)

    def _rescale(self, mu: float = 1.0, multipliers: float = 1.0) -> None:
        """Multiply μ and the multipliers by these factors, and evaluate the point afresh, as ρ may have changed."""
        old = self._newton.iterate
        self._problem.set_mu(self._problem.mu * mu)
        self._newton.iterate = Iterate(Point(old.point.model, old.point.x), multipliers * old.y, multipliers * old.z)

    def _drop_shift(self, shift: Shift) -> None:
        iterate, old = shift.model.inner_iterate(self._newton.iterate), self._problem
        point, self._shift, self._mu_rule.steps = iterate.point, None, 0
        if self._ignores_objective:  # then μ and the multipliers say nothing of the model itself
            self._begin(point, old.sizes[1:], shifted=np.zeros(point.cone.block_count, bool))
        else:
            sizes = np.maximum(self._first_sizes, block_sizes(point)[point.cone.block_of])
            self._set_up(point, old.mu, sizes, old.tilt[1:])  # D, ν, ρ_g and the damping begin afresh
            self._newton.iterate = iterate
