"""Leaky integrate-and-fire networks: their description, the transfer, and two engines."""
