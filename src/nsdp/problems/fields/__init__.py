"""Families from the literature, a file for each field. Each is our own statement of the cited problem."""
