"""Mehrotra's predictor-corrector method for a convex Qsdp, with the Nesterov–Todd scaling.

The stabilised program needs no extra variables: Σ is the cone's multiplier, and σ only adds to the scaling.
"""

from collections.abc import Iterator

import numpy as np

from nsdp.cones.scaling import NesterovTodd
from nsdp.core.arrays import Array, largest, norm
from nsdp.core.clock import check_time
from nsdp.core.errors import SubproblemError
from nsdp.linalg.newton_system import ConvexSystem
from nsdp.subproblems.qsdp import Qsdp, Step, Truncation

_MAX_ITERATIONS = 120


def solve_by_path_following(qsdp: Qsdp, tolerance: float, truncation: Truncation | None = None) -> Step:
    """The first iterate that meets the tolerance or is truncated, or else the most accurate one."""
    best = None
    for step in central_path(qsdp):
        if step.error <= tolerance or (truncation and truncation(step)):
            return step
        if best is None or step.error < best.error:
            best = step
        elif step.iterations >= best.iterations + (3 if best.error < 1e-6 else 25):
            break
    if best is None:
        raise SubproblemError("its Newton matrix cannot be factored")
    return best._replace(iterations=step.iterations)


def central_path(qsdp: Qsdp) -> Iterator[Step]:
    """Iterates for as long as double precision allows; the caller decides when to stop."""
    try:
        yield from _iterates(qsdp)
    except np.linalg.LinAlgError:
        return


def _iterates(qsdp: Qsdp) -> Iterator[Step]:
    cone, sigma = qsdp.cone, qsdp.sigma
    system = ConvexSystem(cone, qsdp.H, qsdp.G, qsdp.A)
    x, y, z, s = _starting_point(qsdp, system)
    linear = not sigma and not qsdp.H.count_nonzero()
    # A round trip of the target through W and back would lose the digits that keep Z inside the cone.
    direct = not sigma and not system.on_multipliers
    for iteration in range(1, _MAX_ITERATIONS):
        gradient, equalities, values = qsdp.conditions(Step(x, y, z))
        if norm(values - s) <= 1e-14 * norm(s) and direct:
            values = s  # saves applying the scaling to rounding errors
        infeasibility, gap = values - s, float(s @ z)
        error = max(
            norm(gradient) / (1 + norm(qsdp.q)),
            norm(equalities) / (1 + norm(qsdp.g)),
            norm(infeasibility) / (1 + norm(qsdp.c)),
            gap / (1 + abs(float(qsdp.q @ x))),
        )
        if not np.isfinite(error + gap) or (cone.size and gap <= 0) or max(largest(x), largest(z)) > 1e40:
            return
        yield Step(x, y, z, iteration, error)
        check_time()
        scaling = NesterovTodd(cone, s, z)
        solve = system.solver(scaling, sigma, 1e-3 * gap / (1 + norm(x) + norm(y)))
        target, fraction = -z if direct else -s, 1.0
        for predictor in (True, False):
            if direct:
                dx, dy, dz = solve(-gradient, -equalities, -infeasibility, target)
            else:
                dx, dy, dz = solve(-gradient, -equalities, target - infeasibility, 0 * z)
            ds = qsdp.A @ dx + sigma * dz + infeasibility
            scaled_ds, scaled_dz = scaling.scaled_slack(ds), scaling.scaled_dual(dz)
            primal = min(1.0, fraction * scaling.distance_to_boundary(scaled_ds))
            dual = min(1.0, fraction * scaling.distance_to_boundary(scaled_dz))
            if not linear:  # H and σ couple the two sides
                primal = dual = min(primal, dual)
            if predictor and cone.size:
                shortest = min(primal, dual)
                ratio = max(0.0, (s + primal * ds) @ (z + dual * dz)) / gap
                centring = min(1.0, ratio ** max(1.0, 3 * shortest**2))
                scaled = scaling.corrector(centring * gap / cone.degree, scaled_ds, scaled_dz)
                target = scaling.as_dual(scaled) if direct else scaling.as_slack(scaled)
                fraction = 0.9 + 0.09 * shortest
        if max(primal, dual) < 1e-8:
            return
        x, s = x + primal * dx, s + primal * ds
        y, z = y + dual * dy, z + dual * dz


def _starting_point(qsdp: Qsdp, system: ConvexSystem) -> tuple[Array, Array, Array, Array]:
    """Multiples of the identity that dominate least-squares estimates of the slack and the multiplier."""
    cone, unit = qsdp.cone, qsdp.cone.identity
    solve = system.solver(NesterovTodd(cone, unit, unit), qsdp.sigma)
    gradient, equalities, values = qsdp.conditions(Step(0 * qsdp.q, 0 * qsdp.y, 0 * qsdp.z))
    x, _, minus_slack = solve(0 * gradient, -equalities, -values, 0 * values)
    _, y, dual = solve(-gradient, 0 * equalities, 0 * values, 0 * values)
    slack_size, dual_size = (10 * (norm(part) or 1.0) for part in (minus_slack, dual))
    floor = 1e-6 * max(slack_size, dual_size)
    return x, y, max(dual_size, floor) * unit, max(slack_size, floor) * unit
