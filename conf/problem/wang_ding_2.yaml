# Wang and Ding, Example 2.
# Set parameters below. `nsdp problem=wang_ding_2 --cfg job` lists them with their defaults.
defaults:
  - /schema/problem@_here_: wang_ding_2
  - _self_
