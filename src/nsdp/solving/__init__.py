"""What every solve shares: the form of an algorithm, the driver, the result and its verdict."""
