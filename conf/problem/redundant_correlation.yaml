# A family whose multipliers are not unique.
# Set parameters below. `nsdp problem=redundant_correlation --cfg job` lists them with their defaults.
defaults:
  - /schema/problem@_here_: redundant_correlation
  - _self_
