# Wang, Zhang and Zhang, Algorithm 3.1.
# Set parameters below. `nsdp algorithm=local_sqp --cfg job` lists them with their defaults.
defaults:
  - /schema/algorithm@_here_: local_sqp
  - _self_
