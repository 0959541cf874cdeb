"""How close a state without entanglement can come to a given pure state of a qubit and a qutrit.

The overlap with a product state is bilinear in two Hermitian matrices. Its largest value is the square of the pure
state's largest Schmidt coefficient.
"""

import cvxpy as cp
import numpy as np

import nsdp

amplitudes = np.array([[1, 1j, 0], [0, 1, -2j]]) / np.sqrt(7)
target = np.outer(amplitudes.ravel(), amplitudes.ravel().conj())

qubit, qutrit = cp.Variable((2, 2), hermitian=True), cp.Variable((3, 3), hermitian=True)
states = [qubit >> 0, qutrit >> 0, cp.trace(qubit) == 1, cp.trace(qutrit) == 1]
problem = cp.Problem(cp.Maximize(cp.real(cp.trace(target @ nsdp.kron(qubit, qutrit)))), states)
problem.solve(method="nsdp")

print(f"{problem.status}: overlap {problem.value:.6f}", qubit.value.round(3), sep="\n")
assert np.isclose(problem.value, np.linalg.norm(amplitudes, 2) ** 2, atol=1e-6)
