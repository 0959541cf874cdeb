# Problem (34) of the paper on the least constraint violation.
defaults:
  - /schema/problem@_here_: hock_schittkowski_71
  - _self_

start: null # a list, or c for the start c · e; null is the usual start
jitter: 0.0 # moves each entry of the start at random, by up to this share
