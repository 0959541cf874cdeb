# The default: it chooses among the methods by the problem's structure.
# Set parameters below. `nsdp algorithm=auto --cfg job` lists them with their defaults.
defaults:
  - /schema/algorithm@_here_: auto
  - _self_
