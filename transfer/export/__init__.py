"""Writing a network in the formats of chip toolchains, and reading some of them back."""
