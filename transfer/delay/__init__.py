"""The Mackey-Glass delay node: its description, the transfer, and two engines."""
