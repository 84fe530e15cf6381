"""The updates of the sites, their weights and the labels. Nothing here imports PyMC."""
