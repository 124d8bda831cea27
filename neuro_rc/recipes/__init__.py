"""The published ECG methods, as designs for the one pipeline, and their baselines."""
