"""The span in which a tag was on a living animal, and the clock of its records."""
