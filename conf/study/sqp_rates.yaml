# Wang, Zhang and Zhang, Theorem 3.3: the exact Hessian against a convexified one.
common: >-
  algorithm=local_sqp,local_stabilized_sqsdp algorithm.hessian=exact,convexified problem=curved_disk analyse=true
  eps=1e-12 max_iter=60
sweeps:
  - problem.quartic=0,0.1
  - problem.quartic=0.3 problem.start=[0.4,-0.8]
