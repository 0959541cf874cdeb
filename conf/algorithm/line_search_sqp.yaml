# Wang, Zhang and Zhang, Algorithm 3.7.
# Set parameters below. `nsdp algorithm=line_search_sqp --cfg job` lists them with their defaults.
defaults:
  - /schema/algorithm@_here_: line_search_sqp
  - _self_
