"""Correlation matrices with a structure, likelihoods, and positions from distances."""

from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.linalg
from scipy.spatial import KDTree

from nsdp.core.arrays import Array
from nsdp.core.parameters import at_least, between
from nsdp.problems.family import Data
from nsdp.problems.fields.base import Random, RandomFamily, convex_optimum, starting_at, symmetric


@dataclass(frozen=True, kw_only=True)
class _Correlation(RandomFamily):
    """The data are a correlation matrix C of `rank` factors, with noise that may leave it indefinite."""

    size: int = at_least(2, 6)
    rank: int = at_least(1, 2)

    def draw(self, random: Random) -> Data:
        loadings = random.standard_normal((self.size, self.rank))
        loadings *= random.uniform(0.7, 1, (self.size, 1)) / np.linalg.norm(loadings, axis=1, keepdims=True)
        C = loadings @ loadings.T + symmetric(random, self.size) * np.sqrt(self.size) / 3
        np.fill_diagonal(C, 1)
        return {"C": C, "V": random.uniform(-0.5, 0.5, loadings.shape)}


class LowRankCorrelation(_Correlation):
    """minimise ‖V V' − C‖² with rows of V of length 1.

    Grubišić and Pietersz, "Efficient rank reduction of correlation matrices".
    """

    name = "low_rank_correlation"

    def statement(self, data: Data) -> tuple[Any, list[Any]]:
        V = starting_at(data["V"], "V")
        return cp.Minimize(cp.sum_squares(V @ V.T - data["C"])), [cp.sum(cp.square(V), axis=1) == 1]


class FactorCorrelation(_Correlation):
    """minimise ‖V V' − C‖² off the diagonal, with rows of V of length at most 1.

    Borsdorf, Higham and Raydan, "Computing a nearest correlation matrix with factor structure".
    """

    name = "factor_correlation"

    def statement(self, data: Data) -> tuple[Any, list[Any]]:
        V = starting_at(data["V"], "V")
        misfit = cp.multiply(1 - np.eye(self.size), V @ V.T - data["C"])
        return cp.Minimize(cp.sum_squares(misfit)), [cp.sum(cp.square(V), axis=1) <= 1]


@dataclass(frozen=True, kw_only=True)
class BoundedCondition(_Correlation):
    """minimise ‖z X − C‖² subject to z diag X = 1 and I ⪯ X ⪯ κ I. It is convex in z X and z.

    Fiala, Kočvara and Stingl, "PENLAB: a MATLAB solver for nonlinear semidefinite optimization".
    """

    name = "bounded_condition"

    kappa: float = between(1, np.inf, 8.0)

    def statement(self, data: Data) -> tuple[Any, list[Any]]:
        unit = np.eye(self.size)
        X, z = starting_at((1 + self.kappa) / 2 * unit, "X", symmetric=True), starting_at(1, "z")
        bounds = [X >> unit, X << self.kappa * unit]
        return cp.Minimize(cp.sum_squares(z * X - data["C"])), [z * cp.diag(X) == 1, *bounds]

    def optimum(self, data: Data) -> float:
        product, least = cp.Variable(data["C"].shape, symmetric=True), cp.Variable() * np.eye(self.size)
        constraints = [cp.diag(product) == 1, product >> least, product << self.kappa * least]
        return convex_optimum(cp.Minimize(cp.sum_squares(product - data["C"])), constraints, cp.SCS)


class _Likelihood(RandomFamily):
    """minimise log det Σ + tr S Σ⁻¹, for the sample covariance S = R R'."""

    def draw(self, random: Random) -> Data:
        mixing = np.eye(self.size) / 2 + random.standard_normal((self.size, 2)) @ random.uniform(size=(2, self.size))
        samples = mixing @ random.standard_normal((self.size, 5 * self.size))
        return {"R": np.linalg.cholesky(np.cov(samples)), "W": random.standard_normal((self.size, 2))}

    @staticmethod
    def deviance(covariance: Any, data: Data) -> Any:
        return cp.Minimize(cp.log_det(covariance) + cp.matrix_frac(data["R"], covariance))

    @staticmethod
    def least_deviance(eigenvalues: Array) -> float:
        """Both structures are closed under scaling, so tr S Σ⁻¹ is the order at the optimum."""
        return float(np.log(eigenvalues).sum() + len(eigenvalues))


class CirculantLikelihood(_Likelihood):
    """The most likely covariance that is circulant. Its eigenvalues are S's diagonal in Fourier's basis.

    Burg, Luenberger and Wenger, "Estimation of structured covariance matrices".
    """

    name = "circulant_likelihood"

    def statement(self, data: Data) -> tuple[Any, list[Any]]:
        steps = np.arange(self.size)
        lags = scipy.linalg.circulant(np.minimum(steps, self.size - steps))
        covariance = starting_at(np.eye(self.size // 2 + 1)[0], "r")[lags]
        return self.deviance(covariance, data), [covariance >> 0]

    def optimum(self, data: Data) -> float:
        return self.least_deviance(np.sum(np.abs(np.fft.fft(data["R"], axis=0, norm="ortho")) ** 2, axis=1))


class PrincipalLikelihood(_Likelihood):
    """The most likely covariance W W' + σ I, with two columns in W.

    Tipping and Bishop, "Probabilistic principal component analysis", have the optimum.
    """

    name = "principal_likelihood"

    def statement(self, data: Data) -> tuple[Any, list[Any]]:
        W, noise = starting_at(data["W"], "W"), starting_at(1, "sigma")
        return self.deviance(W @ W.T + noise * np.eye(self.size), data), [noise >= 0]

    def optimum(self, data: Data) -> float:
        values = scipy.linalg.svdvals(data["R"]) ** 2
        values[2:] = values[2:].sum() / max(self.size - 2, 1)
        return self.least_deviance(values)


@dataclass(frozen=True, kw_only=True)
class SensorNetwork(RandomFamily):
    """Positions in the plane from exact distances to the eight nearest sensors, each within a disc around a guess.

    Biswas and Ye, "Semidefinite programming for ad hoc wireless sensor network localization". Three are known.
    """

    name = "sensor_network"

    size: int = at_least(9, 10)

    def draw(self, random: Random) -> Data:
        places = random.uniform(0, np.sqrt(self.size), (self.size, 2))
        neighbours = KDTree(places).query(places, 9)[1]
        pairs = np.column_stack([neighbours[:, 0].repeat(8), neighbours[:, 1:].ravel()])
        guess = places + random.uniform(-0.1, 0.1, places.shape)
        return {"places": places, "guess": guess, "pairs": np.unique(np.sort(pairs), axis=0)}

    def statement(self, data: Data) -> tuple[Any, list[Any]]:
        x, places, (first, second) = starting_at(data["guess"], "x"), data["places"], data["pairs"].T
        misfit = cp.sum(cp.square(x[first] - x[second]) - (places[first] - places[second]) ** 2, axis=1)
        discs = cp.sum(cp.square(x - data["guess"]), axis=1) <= 0.1
        return cp.Minimize(cp.sum_squares(misfit)), [x[:3] == places[:3], discs]

    def optimum(self, data: Data) -> float:
        return 0.0
