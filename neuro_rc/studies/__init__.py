"""The studies that the commands run. Each builds a task, and scores designs on it."""
