"""Models of the noise in measured data, and what a residual tells of it."""
