"""Threads, lazy properties, array types and the checks of input. No mathematics."""
