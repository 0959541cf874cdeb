# Every local algorithm on the collection's set `small`, with one tolerance and one time limit.
sweeps:
  - set=small algorithm=glob(*,exclude=branch_and_bound) eps=1e-6 time_limit=2
