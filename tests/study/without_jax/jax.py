"""Hides the JAX extra from the commands under test, as in a plain install. CVXPY's import of it doubles their start."""

raise ModuleNotFoundError("No module named 'jax'", name="jax")
