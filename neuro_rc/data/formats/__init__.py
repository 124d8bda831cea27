"""One reader a file format, and the step that tells which a file has."""
