"""From cells of text to times, numbers, positions, fixes and wet/dry records."""
