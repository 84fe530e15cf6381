"""From telemetry and a shore to the arrays that the model is declared over. Nothing here imports PyMC."""
