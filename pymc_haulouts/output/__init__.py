"""The files and pictures made from a result. Nothing here imports PyMC."""
