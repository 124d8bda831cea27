"""Working out what a file holds where: from names, from what it states, and from its values."""
