# All settings are in conf/. `plan` resolves them, with a digest of the solver's code, into one file per
# algorithm, and a solve stage runs again only if its own file has changed.
vars:
  - conf/pipeline.yaml

stages:
  plan:
    cmd: nsdp stage plan
    deps:
      - conf
      - uv.lock
    outs:
      - data/plans:
          cache: false

  generate:
    cmd: nsdp stage generate
    deps:
      - data/plans/instances.txt
    outs:
      - data/instances:
          cache: false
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
          cache: false
          persist: true # finished runs survive a kill or a change of plan

  analyse:
    cmd: nsdp stage analyse
    deps:
      - data/plans
      - data/runs
    outs:
      - data/tables:
          cache: false

  report:
    cmd: nsdp stage report
    deps:
      - data/tables
    outs:
      - reports:
          cache: false
