# Wang, Zhang and Zhang, Algorithm 3.1.
defaults:
  - /schema/algorithm@_here_: local_sqp
  - _self_

eps: 1.0e-8 # ε: the tolerance of the stopping test
max_iter: 50 # the most iterations
subproblem: auto # the solver of a convex subproblem: auto, native or clarabel
hessian: exact # exact, convexified or bfgs
perturbation: 0.0 # adds this · R^perturbation_power · I to the Hessian, for the residual R
perturbation_power: 0.5 # see perturbation
