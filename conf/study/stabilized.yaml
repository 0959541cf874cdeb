# Tables 1-8 of Yamakawa and Okuno. Each line holds the overrides of one `nsdp -m`.
common: algorithm=stabilized_sqsdp,safeguarded_alm seed=range(10)
sweeps:
  - problem=degenerate_partition,channel_capacity,nearest_correlation problem.size=5,10,15,20
  - problem=degenerate_basis problem.size=15 problem.constraints=5,10,15
  - problem=degenerate_basis problem.size=20 problem.constraints=7,14,20
