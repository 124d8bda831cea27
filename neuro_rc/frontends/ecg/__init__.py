"""From ECG recordings to sequences."""
