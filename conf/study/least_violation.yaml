# Tables 2-7 of the paper on the least constraint violation.
common: algorithm=least_violation_sqp
sweeps:
  - problem=isolated,nactive,counterexample,cusp
  - problem=rosen_suzuki problem.start=0,1,-1,2,-2,3,-3,4,-4,5,-5,10,-10,100,-100
  - problem=hock_schittkowski_71 problem.start=1,2,3,4,5 analyse=true
