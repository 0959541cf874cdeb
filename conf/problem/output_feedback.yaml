# A static gain for a random plant, or for your own with problem.file.
defaults:
  - /schema/problem@_here_: output_feedback
  - _self_

cost: lq # lq, h2 or hinf
file: null # a file with your own plant
plant: null # your own plant, as matrices by name
start: stabilising # stabilising searches for a start; plain is F = 0, P = I; planted is a random plant's own gain
regularisation: 1.0e-5 # the weight that keeps the h2 and hinf designs bounded
size: 4 # the states of a random plant
inputs: 2 # its inputs
outputs: 2 # its outputs
dt: null # the sample time, if the plant's matrices are in discrete time
order: 0 # the controller's own states
pattern: null # a list of F's rows, with 0 where an entry must be zero
kind: random # of a random plant: random, stiff, decentralised, heat_flow, beam or masses
