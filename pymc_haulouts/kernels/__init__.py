"""The updates as plain array functions: arrays and a Generator in, arrays out, compiled by numba. No PyMC."""
