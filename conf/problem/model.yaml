# Your own model: a function that returns a CVXPY problem or an nsdp.Problem. It is given `seed` if it takes one.
defaults:
  - /schema/problem@_here_: model
  - _self_

source: null # FILE.py:FUNCTION, or MODULE:FUNCTION
arguments: {} # the function's arguments; add one with +problem.arguments.NAME=VALUE
