"""The kind of shore that the population selects."""
