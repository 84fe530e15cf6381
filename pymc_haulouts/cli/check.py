"""``haulouts check``: what was read, with no fitting."""
