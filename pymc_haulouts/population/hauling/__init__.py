"""The times at which the population hauls out."""
