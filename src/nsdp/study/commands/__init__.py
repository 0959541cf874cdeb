"""`nsdp` with overrides: one solve, or a sweep."""
