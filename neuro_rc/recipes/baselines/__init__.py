"""Comparisons without a reservoir. Their libraries come with the `baselines` extra."""
