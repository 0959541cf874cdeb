"""The Nesterov–Todd scaling of a pair of interior points, which both interior-point methods use."""

import numpy as np

from nsdp.cones.cone import Cone
from nsdp.cones.spectrum import SpectralMap
from nsdp.core.arrays import Array


class NesterovTodd:
    """For S, Z ≻ 0, the R with R⁻¹ S R⁻ᵀ = Rᵀ Z R = Λ diagonal. W = R Rᵀ then satisfies W Z W = S.

    Raises LinAlgError if S or Z is not positive definite.
    """

    def __init__(self, cone: Cone, slack: Array, dual: Array) -> None:
        self.cone = cone
        self._r: list[Array] = []
        self._r_inverse: list[Array] = []
        self._lambda: list[Array] = []
        for s, z in zip(cone.unpack(slack), cone.unpack(dual)):
            slack_factor, dual_factor = np.linalg.cholesky(s), np.linalg.cholesky(z)
            left, values, right = _svd(dual_factor.mT @ slack_factor)
            root = np.sqrt(values)[:, None, :]
            self._r.append(slack_factor @ right.mT / root)
            self._r_inverse.append((dual_factor @ left / root).mT)
            self._lambda.append(values)

    def operator(self, sigma: float = 0.0) -> SpectralMap:
        """The inverse of H ↦ W H W + σ H."""
        bases, weights, kernels = [], [], []
        for r, r_inverse in zip(self._r, self._r_inverse):
            basis, roots, _ = _svd(r)
            bases.append(basis)
            weights.append(1 / ((roots[:, :, None] * roots[:, None, :]) ** 2 + sigma))
            kernels.append(r_inverse.mT @ r_inverse)
        return SpectralMap(self.cone, bases, weights, None if sigma else kernels)

    def inverse(self) -> Array:
        """S⁻¹."""
        return self.cone.pack((r.mT / values[:, None, :]) @ r for r, values in zip(self._r_inverse, self._lambda))

    def scaled_slack(self, step: Array) -> list[Array]:
        return [r @ stack @ r.mT for r, stack in zip(self._r_inverse, self.cone.unpack(step))]

    def scaled_dual(self, step: Array) -> list[Array]:
        return [r.mT @ stack @ r for r, stack in zip(self._r, self.cone.unpack(step))]

    def distance_to_boundary(self, scaled_step: list[Array]) -> float:
        """The largest α with Λ + α · step ⪰ 0."""
        worst = 0.0
        for values, stack in zip(self._lambda, scaled_step):
            relative = stack / np.sqrt(values[:, :, None] * values[:, None, :])
            worst = min(worst, float((relative if stack.shape[-1] == 1 else np.linalg.eigvalsh(relative)).min()))
        return -1 / worst if worst < 0 else np.inf

    def corrector(self, mu: float, scaled_slack: list[Array], scaled_dual: list[Array]) -> Array:
        """The right side of ΔS + W ΔZ W that aims at S Z = μ I, with Mehrotra's second-order term."""
        stacks = []
        for r, values, slack, dual in zip(self._r, self._lambda, scaled_slack, scaled_dual):
            product = slack @ dual
            target = -(product + product.mT) / (values[:, :, None] + values[:, None, :])
            index = np.arange(values.shape[1])
            target[:, index, index] += mu / values - values
            stacks.append(r @ target @ r.mT)
        return self.cone.pack(stacks)


def _svd(stack: Array) -> tuple[Array, Array, Array]:
    if stack.shape[-1] == 1:
        return np.ones_like(stack), stack[:, 0], np.ones_like(stack)  # positive here
    return np.linalg.svd(stack)
