"""Exact laws under Gaussian noise: of the residual, of the stop τ, and of all data on a few atoms."""
