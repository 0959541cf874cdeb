"""What every layer needs: array types, errors, parameter checks, the clock and safe file writes."""
