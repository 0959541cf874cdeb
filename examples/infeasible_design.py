"""A design that asks for too much, and how the result shows which demands conflict."""

import cvxpy as cp

import nsdp  # noqa: F401  (registers method="nsdp")

width, depth = cp.Variable(name="width", nonneg=True), cp.Variable(name="depth", nonneg=True)
demands = {
    "bending stiffness": cp.bmat([[width * depth**3, 1], [1, 0.25]]) >> 0,
    "weight": width * depth <= 1,
    "headroom": depth <= 1.5,
    "width": width <= 5,
}
problem = cp.Problem(cp.Minimize(width + depth), [demand.set_label(name) for name, demand in demands.items()])
problem.solve(method="nsdp")

result = problem.solver_stats.extra_stats
print(f"{problem.status}: {result.message}")
print("the nearest design:", {name: round(float(value), 3) for name, value in result.variables.items()})
for name, amount in result.violations.items():
    print(f"  {name} is missed by {amount:.4f}")
assert result.status == "infeasible_stationary" and not any("width" in name for name in result.violations)
