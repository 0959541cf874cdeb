# Why Table 7 of the paper on the least constraint violation is missed: moved starts, and the other reading of its BFGS.
common: algorithm=least_violation_sqp algorithm.correction=false
sweeps:
  - problem=hock_schittkowski_71 problem.start=1,2,3,4,5 problem.jitter=0.01 seed=0,1 max_iter=50
  - problem=hock_schittkowski_71 problem.start=1,2,3,4,5 algorithm.weighted_hessian=true
  - problem=rosen_suzuki problem.start=0,2,-2,3,-3,5 algorithm.weighted_hessian=true
