"""The opening of each paper's page: what it claims, and its problems in the project's signs."""
# ruff: noqa: E501  (a row of a Markdown table cannot be broken)

from typing import NamedTuple

from nsdp.study.report import claims


class Paper(NamedTuple):
    file: str
    subject: str
    introduction: str


_SHARED = """
The problems that tell the assumptions apart are on [the page of rates](rates.md), with every measured order.
"""
_YAMAKAWA_OKUNO = """
“A stabilized sequential quadratic semidefinite programming method for degenerate nonlinear semidefinite programs”
proposes an SQP method whose subproblems are always feasible. It proves, with no constraint qualification, that the
iterates approach a point that is stationary for the violation or approximately KKT. Its experiments say that the method
solves degenerate problems on which an augmented Lagrangian method fails.

| Problem | Statement | Here |
| --- | --- | --- |
| (59) | minimise ⟨C, X⟩ subject to diag X = e, e'Xe = 0, X ⪰ 0 | `degenerate_partition` |
| (60) | minimise Σ α_j v_j'Xv_j subject to v_j'Xv_j = b_j for j ≤ M, X ⪰ 0, with b = (0, 1, …, 1) | `degenerate_basis` |
| (61) | maximise ½ Σ log(1 + t_j) subject to mean(x) ≤ 1, x ≥ 0, t ≥ 0, [[1 − a_j t_j, √r_j], [√r_j, a_j x_j + r_j]] ⪰ 0 | `channel_capacity` |
| (62) | minimise ½ ‖X − A‖² subject to diag X = e, X ⪰ 0.001 I | `nearest_correlation` |
"""
_YAMAKAWA = """
“Superlinear and quadratic convergence of a stabilized sequential quadratic semidefinite programming method for
nonlinear semidefinite programming problems” takes full stabilized steps, with σ equal to the natural residual. Under the
strict Robinson condition (SRCQ) and the second-order sufficient condition (SOSC) it proves that the residual bounds the
distance, and that the rate is superlinear, or quadratic with the exact Hessian. Its experiments use three problems.

| Problem | Statement |
| --- | --- |
| `channel_capacity` | maximise ½ Σ log(1 + t_j) subject to mean(x) ≤ 1, x ≥ 0, t ≥ 0, [[1 − a_j t_j, √r_j], [√r_j, a_j x_j + r_j]] ⪰ 0 |
| `nearest_correlation` | minimise ½ ‖X − A‖² subject to diag X = e, X ⪰ 0.001 I |
| `degenerate_basis` | minimise Σ α_j v_j'Xv_j subject to v_j'Xv_j = b_j for j ≤ M, X ⪰ 0, with b = (0, 1, …, 1) |
"""
_WANG_ZHANG = """
“A note on convergence analysis of an SQP-type method for nonlinear semidefinite programming” proves that plain SQP is
quadratic under nondegeneracy and the strong second-order sufficient condition (strong SOSC), without strict
complementarity. With a line search on Han's penalty Θ = f + σ (‖g‖ + [λ_max(−X)]₊) it proves global convergence. The
paper has no experiments, so the problems are ours, or come from the other papers.

| Problem | Statement |
| --- | --- |
| `curved_disk` | minimise −x₁² − (x₂ − 1)² + 0.1 (x₁⁴ + x₂⁴) subject to [[1, 0, x₁], [0, 1, x₂], [x₁, x₂, 1]] ⪰ 0 |
| `rosen_suzuki`, `counterexample`, `cusp` | (33), (31) and (32) of [the least constraint violation](least_violation.md) |
| `channel_capacity`, `nearest_correlation` | (61) and (62) of [Yamakawa and Okuno](yamakawa_okuno.md) |
"""
_WANG_DING = """
This paper on the local convergence of the augmented Lagrangian method needs neither a unique multiplier nor strict
complementarity. Under the second-order sufficient condition (SOSC) and a calmness condition it proves a Q-linear rate
with a ratio of the order 1/ρ, and a superlinear one as the penalty ρ grows. Its inner problems need only be solved to
o(R), where R is the natural residual. We do not test for calmness. The paper has two examples, and no tables.

| Problem | Statement |
| --- | --- |
| `wang_ding_1` | minimise ½ x³ subject to −x² diag(0, 0, 1) ⪰ 0 |
| `wang_ding_2` | minimise ½ x² + 2t subject to t [[1, −2], [−2, 1]] ⪰ x² I, t ≥ 0 |
| `redundant_correlation`, ours | minimise ½ ‖X − A‖² subject to diag X = e, X ⪰ 0, with each constraint stated twice |
| `boundary_multiplier`, ours | minimise x₁ + ‖x‖² + x₁x₂ subject to [[x₁, x₂], [x₂, 1]] ⪰ 0, stated twice |
"""
_LEAST_VIOLATION = """
Our copy of this paper has no title or authors. Its SQP method first finds the least violation v that the linearised
constraints allow, and then lowers ρ f within that. It proves that a run ends in one of four ways, by whether ρ and v
vanish, and shows each iterate on small problems.

| Problem | Statement | Here |
| --- | --- | --- |
| (29) | minimise x₁ + x₂ subject to [[1, −x₁], [−x₁, −1 ± x₂]] ⪰ 0, [[1, −x₂], [−x₂, −1 ± x₁]] ⪰ 0 | `isolated` |
| (30) | minimise x₁ subject to [[1, −x₂], [−x₂, −(x₁ + 1)/2]] ⪰ 0, [[1, −x₂], [−x₂, x₁]] ⪰ 0, x₂² ≥ x₁ | `nactive` |
| (31) | minimise x₁ subject to x₁² − x₂ = 1, x₁ − x₃ = 2, x₂ ≥ 0, x₃ ≥ 0 | `counterexample` |
| (32) | minimise (x₁ − 2)² + x₂² subject to (1 − x₁)³ ≥ x₂, x ≥ 0 | `cusp` |
| (33) | minimise x₁² + x₂² + 2x₃² + x₄² − 5x₁ − 5x₂ − 21x₃ + 7x₄ subject to Rosen and Suzuki's three quadratics as equations, x₂ + x₃ ≥ 0, [[−2x₄, x₁], [x₁, x₁]] ⪰ 0 | `rosen_suzuki` |
| (34) | minimise x₁x₄(x₁ + x₂ + x₃) + x₃ subject to x₁x₂x₃x₄ − x₅ = 25, x₁² + x₂² + x₃² + x₄² − x₆ = 40, 1 ≤ x₁, …, x₄ ≤ 5, x₅ ≥ 0, x₆ ≥ 0, and the tridiagonal matrix with the diagonal (x₁, x₄, x₄, x₁) and (x₂, x₂ + x₃, x₃) beside it ⪰ 0 | `hock_schittkowski_71` |
| Ours | minimise x subject to diag(1, −1 − x²) ⪰ 0 | `infeasible_parabola` |
"""

PAPERS = {
    claims.YAMAKAWA: Paper("yamakawa", "local stabilized SQSDP", _YAMAKAWA + _SHARED),
    claims.WANG_ZHANG: Paper("wang_zhang_zhang", "plain SQP", _WANG_ZHANG + _SHARED),
    claims.WANG_DING: Paper("wang_ding", "the augmented Lagrangian method", _WANG_DING + _SHARED),
    claims.YAMAKAWA_OKUNO: Paper("yamakawa_okuno", "stabilized SQSDP", _YAMAKAWA_OKUNO),
    claims.LEAST_VIOLATION: Paper("least_violation", "SQP for infeasible problems", _LEAST_VIOLATION),
}
RATES, COMPARISON = "Predicted and measured rates", "Which method for what"
FILES = {name: paper.file for name, paper in PAPERS.items()} | {RATES: "rates", COMPARISON: "comparison"}
