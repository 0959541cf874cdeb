# SOSC fails.
# Set parameters below. `nsdp problem=flat_quartic --cfg job` lists them with their defaults.
defaults:
  - /schema/problem@_here_: flat_quartic
  - _self_
