# All settings are in conf/. `solve` looks at them every time, and solves only the runs that it does not have.
stages:
  solve:
    cmd: nsdp stage runs
    always_changed: true # only it knows which files the runs read
    deps:
      - conf
    outs:
      - data/plans
      - data/instances:
          persist: true
      - data/runs:
          persist: true # finished runs survive a kill or a change of plan

  report:
    cmd: nsdp stage results
    deps:
      - data/plans
      - data/runs
    outs:
      - data/tables
      - reports:
          cache: false # so that it can be committed

params:
  - conf/config.yaml
  - conf/algorithm
  - conf/problem

metrics:
  - reports/metrics.json

plots:
  - reports/plots:
      x: iteration
      y: log10_residual
