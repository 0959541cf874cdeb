# A study is a file like this one. Each line under `sweeps` holds the overrides of one `nsdp -m`, after `common`.
common: algorithm=stabilized_sqsdp,inexact_alm seed=range(3)
sweeps:
  - problem=nearest_correlation problem.size=5
