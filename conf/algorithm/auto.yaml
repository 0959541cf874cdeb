# The default: it chooses among the methods by the problem's structure.
defaults:
  - /schema/algorithm@_here_: auto
  - _self_

eps: 1.0e-6 # ε: the tolerance of the stopping test
max_iter: 100000 # the most iterations, over all runs
subproblem: auto # the solver of a convex subproblem: auto, native or clarabel
run_max_iter: 1000 # the most iterations of one run of one method
restarts: 12 # the most restarts from each start
starts: null # the number of starts; null is one if you give a start, and else several
seed: 0 # of the starts and restarts
