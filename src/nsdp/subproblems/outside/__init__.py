"""SCS and Clarabel on a whole convex model. What they return is only a candidate for our own test.

`form` states the model in their cones, and `estimates` says when they are likely to be faster than our own methods.
"""

from collections.abc import Callable, Iterator

import clarabel
import numpy as np
import scipy.sparse as sp
import scs

from nsdp.core.clock import check_time, seconds_left
from nsdp.model.conic import Conic
from nsdp.subproblems.clarabel import run_clarabel
from nsdp.subproblems.outside.form import ConicForm
from nsdp.subproblems.qsdp import Step

_TIGHTENINGS = 3  # of SCS's tolerance; its measure and ours differ by a factor that one solve reveals
_AIM = 0.6  # of ε, since that factor drifts
_MOST_TIGHTENING, _LEAST_TIGHTENING = 1e-3, 0.3  # it overshoots its tolerance, and would ignore a smaller change
_RELATIVE = 0.1  # its relative tolerance over its absolute one, since our test of feasibility is absolute
_CLARABEL_SHARE = 1e-2  # of ε, which its last step usually gives for nothing
_INTERRUPTED, _SOLVED, _INACCURATE = -5, 1, 2  # SCS's statuses


def by_clarabel(conic: Conic, eps: float) -> Iterator[Step]:
    form = ConicForm(conic)
    cones = [clarabel.ZeroConeT(form.equalities), clarabel.NonnegativeConeT(form.scalars)]
    cones += map(clarabel.SecondOrderConeT, form.lengths)
    cones += map(clarabel.PSDTriangleConeT, form.orders)
    cones += [clarabel.ExponentialConeT()] * form.exponentials
    tolerances = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), _CLARABEL_SHARE * eps)
    answer = run_clarabel(form.P, form.q, form.A, form.b, cones, **tolerances)
    if str(answer.status).endswith("Solved"):
        yield form.step(np.array(answer.x), np.array(answer.z))._replace(iterations=answer.iterations)


def by_scs(conic: Conic, eps: float, budget: int, error: Callable[[], float], warm: Step | None) -> Iterator[Step]:
    """`error` gives our own measure of the latest step. `budget` counts SCS's iterations."""
    form = ConicForm(conic)
    order = form.lower_triangles()
    data = {"A": sp.csc_matrix(-form.A[order]), "b": form.b[order], "c": form.q}
    data |= {"P": sp.csc_matrix(sp.triu(form.P))} if form.P.nnz else {}
    cones = {"z": form.equalities, "l": form.scalars, "q": form.lengths, "s": form.orders, "ep": form.exponentials}
    start, settings, tolerance = {}, {"verbose": False}, _AIM * eps
    if warm:
        x, duals = form.guess(warm)
        start = {"x": x, "y": duals[order], "s": (form.A @ x + form.b)[order]}
    for _ in range(1 + _TIGHTENINGS):
        check_time()
        limits = {"max_iters": budget, "time_limit_secs": seconds_left() if np.isfinite(seconds_left()) else 0.0}
        solver = scs.SCS(data, cones, eps_abs=tolerance, eps_rel=_RELATIVE * tolerance, **limits, **settings)
        answer = solver.solve(warm_start=bool(start), **start)
        if (status := answer["info"]["status_val"]) == _INTERRUPTED:
            raise KeyboardInterrupt
        if status not in (_SOLVED, _INACCURATE):
            return
        duals = np.empty(len(order))
        duals[order] = answer["y"]
        yield form.step(answer["x"], duals)._replace(iterations=answer["info"]["iter"])
        if (budget := budget - answer["info"]["iter"]) <= 0:
            return
        start, settings["scale"] = {name: answer[name] for name in "xys"}, answer["info"]["scale"]
        tolerance *= np.clip(_AIM * eps / error(), _MOST_TIGHTENING, _LEAST_TIGHTENING)
