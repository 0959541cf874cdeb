# Wang, Zhang and Zhang, Theorem 3.8: Algorithm 3.7 from starts far from a solution.
common: algorithm=line_search_sqp algorithm.hessian=convexified,bfgs
sweeps:
  - problem=rosen_suzuki problem.start=0,2,-2,5,-5,10
  - problem=curved_disk problem.quartic=0.1 problem.start=-3,-0.5,2
  - problem=channel_capacity,nearest_correlation seed=range(3)
  - problem=counterexample
  - problem=cusp problem.start=[0.5,0.05]
