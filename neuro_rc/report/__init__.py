"""Presenting results: JSON, terminal tables and self-contained pages."""
