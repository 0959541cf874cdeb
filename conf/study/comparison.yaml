# Every algorithm in conf/algorithm on every family in conf/problem, with one tolerance and one budget.
# A family without a seed runs once.
common: algorithm=glob(*) eps=1e-6
sweeps:
  - problem=glob(*,exclude=[sdpa,model]) seed=range(2)
