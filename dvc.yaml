# All settings are in conf/. `plan` resolves them, with digests of the code and the input files, into one file per
# algorithm, and a solve stage runs again only if its own file has changed.
vars:
  - conf/pipeline.yaml

stages:
  plan:
    cmd: nsdp stage plan
    always_changed: true # only the plan knows which files the runs read
    deps:
      - conf
    outs:
      - data/plans

  generate:
    cmd: nsdp stage generate
    deps:
      - data/plans/instances.txt
    outs:
      - data/instances:
          persist: true

  solve:
    matrix:
      algorithm: ${stages}
    cmd: nsdp stage solve ${item.algorithm}
    deps:
      - data/plans/${item.algorithm}.jsonl
      - data/instances
    outs:
      - data/runs/${item.algorithm}:
          persist: true # finished runs survive a kill or a change of plan

  analyse:
    cmd: nsdp stage analyse
    deps:
      - data/plans
      - data/runs
      - src/nsdp/analysis
      - src/nsdp/study/runs/damage.py
      - src/nsdp/study/runs/record.py
      - src/nsdp/study/runs/tables.py
      - src/nsdp/study/runs/versions.py
      - src/nsdp/study/pipeline/stages.py
    outs:
      - data/tables

  report:
    cmd: nsdp stage report
    deps:
      - data/tables
      - data/other_seeds.csv
      - src/nsdp/problems/catalogue.csv
      - src/nsdp/analysis
      - src/nsdp/study/pipeline/metrics.py
      - src/nsdp/study/runs/tables.py
      - src/nsdp/study/report
    outs:
      - reports:
          cache: false # it is committed

  track:
    cmd: nsdp stage track
    always_changed: true # after `dvc pull`, MLflow lacks runs that no stage has solved
    deps:
      - reports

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
