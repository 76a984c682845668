"""The error of x: its noise, and the stop for a weighted error."""
