"""The multifractal spectrum of a series, and a test of its nonlinearity."""
