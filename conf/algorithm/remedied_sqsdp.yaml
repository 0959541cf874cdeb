# stabilized_sqsdp with our remedy for nonconvex problems, under a name of its own. It is not the paper's method.
defaults:
  - stabilized_sqsdp
  - _self_

remedy: true
