# Every algorithm on the collection's set `small`, with one tolerance and one time limit.
sweeps:
  - set=small algorithm=glob(*) eps=1e-6 time_limit=2
