# The baseline of Yamakawa and Okuno, Appendix D.
# Set parameters below. `nsdp algorithm=safeguarded_alm --cfg job` lists them with their defaults.
defaults:
  - /schema/algorithm@_here_: safeguarded_alm
  - _self_
