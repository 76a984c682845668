"""Sums over the spectrum, on its compressions: from arrays and from formulas."""
