# Override any key on the command line. `nsdp algorithm=NAME problem=NAME --cfg job` prints all of them.
defaults:
  - nsdp_schema
  - algorithm: auto
  - problem: nearest_correlation
  - algorithm@start: null # algorithm@start=NAME runs NAME first, until the residual is start_residual
  - _self_
  - override hydra/sweeper: nsdp
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

seed: 0 # of the random families
eps: null # these two, where set, replace the algorithm's own
max_iter: null
time_limit: null # seconds on the clock
cpu_limit: null # seconds of CPU time, with one BLAS thread; a busy machine does not shorten them
digits: null # compute in this many decimal digits, such as 300; eps then follows them, unless it is set
start_residual: null
start_perturbed: false # let the start algorithm finish, and move off its solution until the residual is start_residual
analyse: false # also record the distance to the solution and the regularity conditions
local_order: false # also measure the algorithm's order by whole runs in many digits, from around the solution
neighbourhood: false # also probe the error bound, the growth and the exact penalty there, on a small problem
set: null # in a sweep, in place of problem or beside it: tiny, small, large, hard, or a folder of plants or SDPA files
where: null # a part of the set, by a condition on its table, such as 'active_block and variables > 20'
experiment: nsdp # in MLflow
output: null # a usable repaired matrix or gain is copied to this file; in a sweep, such as out${seed}.csv
verbose: true # the iteration log of a single run
returns: residual # the figure that Optuna's sweeper and Hydra's callbacks get, such as iterations or cpu_seconds

hydra:
  output_subdir: null
  run:
    dir: .
  sweep:
    dir: runs/launcher
    subdir: .
  help:
    template: |
      `nsdp --help` lists the commands.

      Choices:
      $APP_CONFIG_GROUPS
      Settings:
      $CONFIG
