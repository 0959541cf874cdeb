# Diehl, Jarre and Vogelbusch: a minimum with a negative definite Hessian.
# Set parameters below. `nsdp problem=curved_disk --cfg job` lists them with their defaults.
defaults:
  - /schema/problem@_here_: curved_disk
  - _self_
