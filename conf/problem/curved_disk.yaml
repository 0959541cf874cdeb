# Diehl, Jarre and Vogelbusch: a minimum with a negative definite Hessian.
defaults:
  - /schema/problem@_here_: curved_disk
  - _self_

start: null # a list, or c for the start c · e; null is the usual start
quartic: 0.0 # the weight of x₁⁴ + x₂⁴ in the objective
