# Wang and Ding, Algorithm 1 and Remark 4.
defaults:
  - /schema/algorithm@_here_: inexact_alm
  - _self_

eps: 1.0e-6 # ε: the tolerance of the stopping test
max_iter: 100 # the most iterations
subproblem: auto # ignored: this method solves no quadratic subproblem
penalty: adaptive # adaptive (Remark 4), fixed or growing
rho0: 10.0 # ρ₀: the first penalty
rho_max: 1.0e+10 # the largest penalty
growth: 3.0 # ς: the factor by which ρ grows
xi: 0.25 # ξ: ρ stays if V has fallen by this factor
inner_factor: 0.01 # the inner tolerance ε_k is this · min(R, R^inner_exponent)
inner_exponent: 1.5 # see inner_factor
inner_max_iter: 50 # the most Newton steps on one subproblem
