"""Factorisations, inertia, conjugate gradients, and the Newton systems that are built on them."""
