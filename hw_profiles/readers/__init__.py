"""Reading text, tables and settings files as people save them."""
