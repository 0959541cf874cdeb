# Wang and Ding, Example 1.
# Set parameters below. `nsdp problem=wang_ding_1 --cfg job` lists them with their defaults.
defaults:
  - /schema/problem@_here_: wang_ding_1
  - _self_
