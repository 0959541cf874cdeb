# Yamakawa and Okuno, Algorithm 4.
defaults:
  - /schema/algorithm@_here_: stabilized_sqsdp
  - _self_

eps: 1.0e-6 # ε: the tolerance of the stopping test
max_iter: 100 # the most iterations
subproblem: auto # the solver of a convex subproblem: auto, native or clarabel
phi0: 1000.0 # φ₀: the first bound for a V-iterate
psi0: 1000.0 # ψ₀: the first bound for an O-iterate
gamma0: 0.1 # γ₀: the first bound on ‖∇F‖ for an M-iterate
sigma0: 0.1 # σ₀: the first stabilisation
tau: 1.0e-4 # τ: the decrease that the line search asks for
omega: 1.0e-4 # ω: caps that decrease at ω ‖ξ‖²
beta: 0.5 # β: the factor by which a step is shortened
kappa: 1.0e-5 # κ: the weight in Φ and Ψ
y_max: 1.0e+6 # the bound on the entries of y
z_max: 1.0e+6 # the bound on the eigenvalues of Z
hessian: exact # exact, convexified or bfgs
subproblem_tolerance: 1.0e-10 # the accuracy of each subproblem
resolution: 1.0e-12 # our guard on test (8); 0 is the paper's method
truncate: false # stop each subproblem at the tests (35) and (36)
c1: 0.9 # c₁ of test (35)
c2: 0.1 # c₂ of test (36)
remedy: false # our changes for nonconvex problems; false is the paper's method
