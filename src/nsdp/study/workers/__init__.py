"""The processes that run users' code: `pool` supervises them, `journal` outlives them, and `audit` sees their reads."""
