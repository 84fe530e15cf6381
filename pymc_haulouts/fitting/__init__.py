"""Running the steps until the chains have converged."""
