"""Which animal and tag each row belongs to, and the tables that say so."""
