"""Front ends: how a recording becomes the trials that a reservoir receives."""
