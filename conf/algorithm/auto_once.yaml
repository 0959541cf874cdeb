# auto without restarts or further starts, for a fair comparison with methods that have none.
defaults:
  - auto
  - _self_

restarts: 0
starts: 1
