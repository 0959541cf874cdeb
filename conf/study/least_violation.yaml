# Tables 1-7 of the paper on the least constraint violation.
# correction=false is the paper's method; our variant adds a second-order correction.
common: algorithm=least_violation_sqp
sweeps:
  - algorithm.correction=false problem=isolated,nactive,counterexample,cusp,infeasible_parabola
  - algorithm.correction=false,true problem=rosen_suzuki problem.start=0,1,-1,2,-2,3,-3,4,-4,5,-5,10,-10,100,-100
  - algorithm.correction=false,true problem=hock_schittkowski_71 problem.start=1,2,3,4,5 analyse=true
