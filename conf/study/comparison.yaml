# Every local algorithm on the collection's set `small`, with one tolerance and one limit on CPU time.
common: set=small algorithm=glob(*,exclude=branch_and_bound) eps=1e-6 cpu_limit=2
sweeps:
  - ""
  - where="family == 'output_feedback'" problem.start=stabilising
