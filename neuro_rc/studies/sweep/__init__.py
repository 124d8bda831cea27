"""Sweeps: many chips at many settings, and what a designer concludes from them."""
