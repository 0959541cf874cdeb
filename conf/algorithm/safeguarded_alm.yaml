# The baseline of Yamakawa and Okuno, Appendix D.
defaults:
  - /schema/algorithm@_here_: safeguarded_alm
  - _self_

eps: 1.0e-6 # ε: the tolerance of the stopping test
max_iter: 100 # the most iterations
subproblem: auto # ignored: this method solves no quadratic subproblem
rho0: 10.0 # ρ₀: the first penalty
tau: 0.5 # τ: ρ stays if the infeasibility has fallen by this factor
gamma: 2.0 # γ: the factor by which ρ grows
y_max: 1.0e+6 # the bound on the entries of y
z_max: 1.0e+6 # the bound on the eigenvalues of Z
inner_tolerance: 1.0e-10 # for the gradient of the augmented Lagrangian
inner_max_iter: 50 # the most Newton steps on one subproblem
