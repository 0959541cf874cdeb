"""`nsdp benchmark`: checked runs over a folder of problems, and timings beside other solvers."""

PEERS = ["Clarabel", "SCS", "CSDP"]
