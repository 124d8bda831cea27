"""What every layer uses: the settings, typed records, progress bars and safe output."""
