"""What every layer uses: errors, numbers as typed, intervals, progress and the catalogue."""
