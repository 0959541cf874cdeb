"""The values and derivatives of a program's nonlinear atoms."""
