"""Small random models, each of which can be written in many ways that leave its answer as it is."""

import cvxpy as cp
import numpy as np


class Plain:
    """A model gets its variables from a writer, and hands it its constraints. `variables` are in the plain units."""

    def __init__(self, seed=0, decades=6):
        self.random, self.decades, self.variables = np.random.default_rng(seed), decades, []

    def factors(self, shape=()):
        return 10.0 ** self.random.uniform(-self.decades, self.decades, shape)

    def variable(self, shape=(), bounds=None, **attributes):
        unit = self.unit(shape, attributes)
        own = cp.Variable(shape, bounds=bounds and [end * unit for end in bounds], **attributes)
        self.variables.append(cp.multiply(1 / unit, own))
        return self.variables[-1]

    def unit(self, shape, attributes):
        return 1.0

    def problem(self, objective, constraints):
        return cp.Problem(cp.Minimize(objective), constraints)


class OtherUnits(Plain):
    def unit(self, shape, attributes):
        return float(self.factors())


class OtherWeights(Plain):
    def problem(self, objective, constraints):
        weighted = [each.copy([w * side for side in each.args]) for each in constraints for w in [self.factors()]]
        return super().problem(self.factors() * objective, weighted)


class Padded(Plain):
    """Each constraint stands twice, beside a banded block that never binds and is large enough to be split."""

    def problem(self, objective, constraints):
        band = 5 * np.eye(70) + np.eye(70, k=2) + np.eye(70, k=-2) + np.eye(70, k=1) + np.eye(70, k=-1)
        idle = band + cp.Variable(bounds=(0, 2)) * np.eye(70) >> 0
        return super().problem(objective, [idle, *constraints, *(each.copy(each.args) for each in constraints)])


class Congruent(Plain):
    """Each matrix inequality M ⪰ 0 becomes D M D ⪰ 0, with D² within the range of units."""

    def problem(self, objective, constraints):
        def congruent(M):
            D = np.diag(np.sqrt(self.factors(M.shape[0])))
            return D @ M @ D >> 0

        rules = [congruent(each.expr) if isinstance(each, cp.constraints.PSD) else each for each in constraints]
        return super().problem(objective, rules)


class Epigraph(Plain):
    """The objective moves into a constraint, and the others stand in the opposite order."""

    def problem(self, objective, constraints):
        bound = cp.Variable() / self.factors()
        return super().problem(bound, [objective <= bound, *constraints[::-1]])


class UnitsAndWeights(OtherUnits, OtherWeights):
    pass


REWRITES = [OtherUnits, OtherWeights, UnitsAndWeights, Congruent, Epigraph, Padded]


def symmetric(random, *shape):
    G = random.normal(size=shape)
    return (G + np.swapaxes(G, -1, -2)) / 2


def with_abscissa(random, order, abscissa):
    A = random.normal(size=(order, order))
    return A + (abscissa - np.linalg.eigvals(A).real.max()) * np.eye(order)


def covariance(random, order):
    return np.cov((np.eye(order) + random.normal(size=(order, order)) / 2) @ random.normal(size=(order, 30)))


def state_feedback(write, random):
    P, F = write.variable((3, 3), symmetric=True), write.variable((2, 3))
    loop = with_abscissa(random, 3, 0.3) + random.normal(size=(3, 2)) @ F
    return cp.trace(P), [loop.T @ P + P @ loop + np.eye(3) + F.T @ F << 0, P >> 0]


def bilinear_eigenvalue(write, random):
    x, y, top = write.variable(bounds=(-2, 2)), write.variable(bounds=(-1, 3)), write.variable()
    F = symmetric(random, 4, 3, 3)
    return top, [F[0] + x * F[1] + y * F[2] + x * y * F[3] << top * np.eye(3)]


def least_frequency(write, random):
    shares, square = write.variable(4, nonneg=True), write.variable()
    K, M = (sum(shares[k] * covariance(random, 3) for k in range(4)) for _ in range(2))
    return -square, [K - square * (M + np.eye(3)) >> 0, cp.sum(shares) == 1]


def variance_components(write, random):
    parts, data = write.variable(2, nonneg=True), random.normal(size=(6, 5)) + 2 * random.normal(size=5)
    V = parts[0] * np.eye(6) + parts[1] * np.ones((6, 6))
    return cp.log_det(V) + cp.matrix_frac(data, V) / 5, []


def product_state(write, random):
    a, b, W = write.variable((2, 2), symmetric=True), write.variable((2, 2), symmetric=True), symmetric(random, 3, 2, 2)
    value = cp.trace(W[0] @ a) * cp.trace(W[1] @ b) + cp.trace(W[2] @ a @ b)
    return value, [a >> 0, b >> 0, cp.trace(a) == 1, cp.trace(b) == 1]


def graphical_lasso(write, random):
    K = write.variable((4, 4), symmetric=True)
    return cp.trace(covariance(random, 4) @ K) - cp.log_det(K) + 0.2 * cp.sum(cp.abs(K)), []


def nearest_correlation(write, random):
    X = write.variable((5, 5), symmetric=True)
    return cp.sum_squares(X - symmetric(random, 5, 5)), [cp.diag(X) == 1, X >> 0]


def robust_fit(write, random):
    x, A = write.variable(3), random.normal(size=(8, 3))
    return cp.norm(A @ x - random.normal(size=8)) + cp.log_sum_exp(x), [cp.norm1(x) <= 1]


def unstable_plant(write, random):
    P, A = write.variable((3, 3), symmetric=True), with_abscissa(random, 3, 0.2)
    return cp.trace(P), [A.T @ P + P @ A << -np.eye(3), P >> np.eye(3)]


def open_cone(write, random):
    x, F = write.variable(2), symmetric(random, 2, 3, 3)
    return x[1] - x[0], [F[0] + x[0] * covariance(random, 3) + x[1] * F[1] >> 0]


MODELS = [
    state_feedback,
    bilinear_eigenvalue,
    least_frequency,
    variance_components,
    product_state,
    graphical_lasso,
    nearest_correlation,
    robust_fit,
    unstable_plant,
    open_cone,
]


def solved(model, seed, write, **options):
    """The result, and the objective as it is first written, which is None without a solution."""
    objective, constraints = model(write, np.random.default_rng(seed))
    problem = write.problem(objective, constraints)
    problem.solve(method="nsdp", **options)
    return problem.solver_stats.extra_stats, objective.value
