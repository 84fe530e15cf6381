"""The updates of the haul-out process. Nothing here imports PyMC."""
