"""Tasks, and the scoring of a design on them: in software, on chips and against controls."""
