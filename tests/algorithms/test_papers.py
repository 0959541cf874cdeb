"""The papers' methods against the papers' own figures."""

import numpy as np
import pytest

import nsdp
from nsdp.problems import make
from nsdp.problems.family import configure
from nsdp.study.report.sections.published import ITERATES


@pytest.mark.parametrize("subproblem", ["native", "clarabel"])
@pytest.mark.parametrize(
    ("name", "size", "published"),
    [("degenerate_basis", 15, 4.3), ("channel_capacity", 5, 13.7), ("nearest_correlation", 10, 5.6)],
)
def test_stabilized_sqsdp(name, size, published, subproblem):
    family = configure(name, size=size)
    data = family.generate()
    result = nsdp.solve(family.build(data), "stabilized_sqsdp", subproblem=subproblem)
    assert result.status == "solved"
    assert result.trace_residual <= 1e-6
    assert result.iterations <= 1.5 * published
    assert result.objective == pytest.approx(family.optimum(data), rel=1e-5)


def test_stabilized_sqsdp_without_a_multiplier():
    result = nsdp.solve(make("degenerate_partition", size=5), "stabilized_sqsdp")
    assert result.trace_residual <= 1e-3
    assert {"V", "O", "F"} <= set(result.history["kind"])


def test_truncation_stops_the_subproblem_solver_early():
    full, cut = (nsdp.solve(make("nearest_correlation"), "stabilized_sqsdp", truncate=t) for t in (False, True))
    assert cut.status == "solved"
    assert cut.history["inner_iterations"][1] < full.history["inner_iterations"][1]


@pytest.mark.parametrize("algorithm", ["stabilized_sqsdp", "inexact_alm", "auto"])
def test_the_large_scale_path(algorithm):
    family = configure("nearest_correlation", size=60)
    data = family.generate()
    assert nsdp.solve(family.build(data), algorithm).objective == pytest.approx(family.optimum(data), rel=1e-7)


@pytest.mark.parametrize("name", ["isolated", "nactive", "counterexample"])
def test_least_violation_tables(name):
    _, decimals, rows = ITERATES[name]
    path = []
    result = nsdp.solve(make(name), "least_violation_sqp", callback=path.append)
    assert result.status == ("solved" if name == "counterexample" else "infeasible_stationary")
    assert len(path) == len(rows)
    for progress, (x, v, f) in zip(path, rows):
        np.testing.assert_allclose(progress.x, x, atol=0.51 * 10.0**-decimals)
        assert (progress.row["violation"], progress.row["objective"]) == pytest.approx((v, f), abs=0.51e-4)


def test_least_violation_names_the_violated_constraints():
    result = nsdp.solve(make("nactive"), "least_violation_sqp")
    assert result.shift.cone == pytest.approx(1 / 3, abs=1e-4)
    assert result.violations == pytest.approx({"constraint 0": 1 / 3, "constraint 1": 1 / 3}, abs=1e-4)


def test_least_violation_on_the_cusp():
    result = nsdp.solve(make("cusp"), "least_violation_sqp")
    assert result.status == "fritz_john_point"
    np.testing.assert_allclose(result.x, [1, 0], atol=1e-3)


@pytest.mark.parametrize("start", [0, 1, -1, 5, -10])
def test_least_violation_on_rosen_suzuki(start):
    problem = make("rosen_suzuki", start=start)
    result = nsdp.solve(problem, "least_violation_sqp")
    if abs(start) != 1:
        assert result.objective == pytest.approx(-44, abs=1e-3)
        return
    assert result.status == "infeasible_stationary"
    assert result.violation == pytest.approx({1: 0.72, -1: 0.04314}[start], rel=2e-3)
    for step in 1e-3 * np.random.default_rng(0).standard_normal((50, 4)):
        assert nsdp.solve(problem, x0=result.x + step, max_iter=0).violation > result.violation - 1e-6


@pytest.mark.parametrize("algorithm", ["local_sqp", "local_stabilized_sqsdp"])
@pytest.mark.parametrize("quartic", [0, 0.1])
def test_the_exact_hessian_is_fast_and_the_convexified_one_linear(algorithm, quartic):
    problem = make("curved_disk", quartic=quartic)
    exact, convexified = (nsdp.solve(problem, algorithm, eps=1e-10, hessian=h) for h in ("exact", "convexified"))
    assert exact.status == "solved"
    assert exact.iterations <= 5
    assert nsdp.fit_rate(convexified.history["residual"]).kind == "linear"


@pytest.mark.parametrize("name", ["channel_capacity", "nearest_correlation", "degenerate_basis"])
def test_local_stabilized_sqsdp_from_a_global_start(name):
    problem = make(name)
    near = nsdp.solve(problem, "stabilized_sqsdp", callback=lambda progress: progress.row["residual"] <= 1e-2)
    result = nsdp.solve(problem, "local_stabilized_sqsdp", x0=near.x, y0=near.y, z0=near.z, Z0=near.Z)
    assert result.residual <= 1e-8


@pytest.mark.parametrize("hessian", ["exact", "convexified", "bfgs"])
def test_line_search_sqp(hessian):
    result = nsdp.solve(make("rosen_suzuki", start=[0.2, 1.2, 1.8, -0.7]), "line_search_sqp", hessian=hessian)
    assert result.objective == pytest.approx(-44, abs=1e-5)


@pytest.mark.parametrize("algorithm", ["local_sqp", "line_search_sqp"])
def test_an_inconsistent_linearisation_is_named(algorithm):
    assert "inconsistent" in nsdp.solve(make("counterexample"), algorithm).message


def test_the_multiplier_methods_factor_falls_like_one_over_rho():
    options = {"penalty": "fixed", "inner_factor": 1e-6, "eps": 1e-10}
    runs = [nsdp.solve(make("redundant_correlation"), "inexact_alm", rho0=rho, **options) for rho in (10, 100)]
    slow, fast = (nsdp.fit_rate(run.history["residual"]).q_linear for run in runs)
    assert np.log10(fast / slow) == pytest.approx(-1, abs=0.2)


@pytest.mark.parametrize("algorithm", ["safeguarded_alm", "inexact_alm", "interior_point"])
def test_an_ignored_parameter_gives_a_warning(algorithm):
    with pytest.warns(UserWarning, match=f"{algorithm} ignores subproblem"):
        nsdp.solve(nsdp.problems.make("curved_disk"), algorithm, subproblem="clarabel", max_iter=1)


def test_the_least_violation_residuals_vanish_only_at_the_end():
    history = nsdp.solve(nsdp.problems.make("counterexample"), "least_violation_sqp").history
    residuals = history[["feasibility_residual", "optimality_residual"]]
    assert residuals.iloc[0].min() > 1e-3 and residuals.iloc[-1].max() < 1e-6


def test_the_minimised_capacity_has_the_multipliers_of_table_6():
    result = nsdp.solve(nsdp.problems.make("channel_capacity", size=10, minimise=True), "safeguarded_alm")
    assert result.objective == pytest.approx(0, abs=1e-6) and result.z[-10:] == pytest.approx([0.5] * 10, abs=1e-5)
