"""Numbers that the declaration and the sampler must agree on."""

# The state of a fix, as the wet/dry records have it.
WET, DRY, OPEN = 0, 1, -1
# Stands in for infinite degrees of freedom; log1p keeps the Normal limit exact.
NORMAL_NU = 1e100
# The degrees of freedom of a fix at sea about its own centre, and of an echo about the fix before it.
SEA_NU = 2.0
ECHO_NU = 1.0
# The rows of ``ellipse``, and their values for a fix that is known only by its class.
NO_ELLIPSE = {"cos": 1.0, "sin": 0.0, "major": 1.0, "minor": 1.0, "mirrored": 1.0}
# No seal keeps up 3 m/s.
TOP_SPEED_M_PER_HOUR = 10_800.0
