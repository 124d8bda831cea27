"""Studies: training on every substrate alike, and comparing the scores."""
