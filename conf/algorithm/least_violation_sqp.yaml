# The SQP method with the least constraint violation, Algorithm 1.
defaults:
  - /schema/algorithm@_here_: least_violation_sqp
  - _self_

eps: 1.0e-4 # ε: the tolerance of the stopping test
max_iter: 100 # the most iterations
subproblem: auto # the solver of a convex subproblem: auto, native or clarabel
hessian: bfgs # exact, convexified or bfgs
rho0: 1.0 # ρ₀: the first weight of the objective
feasibility_damping: 0.001 # B_fea is this times I
eta: 1.0e-4 # η: the decrease that the line search asks for
epsilon: 1.0e-4 # the ε of the updates (11) and (12)
delta: 0.9 # δ: the least reduction of ρ
gamma: 0.6 # γ: the factor by which a step is shortened
correction: true # our second-order correction; false is the paper's method
weighted_hessian: false # take BFGS to approximate ρ ∇²L, which is the other reading of the paper
