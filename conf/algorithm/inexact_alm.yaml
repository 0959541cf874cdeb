# Wang and Ding, Algorithm 1 and Remark 4.
# Set parameters below. `nsdp algorithm=inexact_alm --cfg job` lists them with their defaults.
defaults:
  - /schema/algorithm@_here_: inexact_alm
  - _self_
