"""The haul-outs that animals share, and the moves between them."""
