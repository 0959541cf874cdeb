workers: -1 # processes per stage; -1 is one for each core
seed_offset: 0 # another value redraws every random instance and start

# Each of these algorithms has a solve stage of its own. All the rest, and all runs on a set, share `others`.
stages:
  - stabilized_sqsdp
  - safeguarded_alm
  - least_violation_sqp
  - local_stabilized_sqsdp
  - local_sqp
  - line_search_sqp
  - inexact_alm
  - interior_point
  - auto
  - others
