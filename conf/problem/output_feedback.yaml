# A static gain for a random plant, or for your own with problem.file.
# Set parameters below. `nsdp problem=output_feedback --cfg job` lists them with their defaults.
defaults:
  - /schema/problem@_here_: output_feedback
  - _self_
