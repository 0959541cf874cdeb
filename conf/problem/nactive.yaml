# Problem (30) of the paper on the least constraint violation.
# Set parameters below. `nsdp problem=nactive --cfg job` lists them with their defaults.
defaults:
  - /schema/problem@_here_: nactive
  - _self_
