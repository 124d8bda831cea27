"""What every substrate shares: sequences in, features out, and the tools of the kernels."""
