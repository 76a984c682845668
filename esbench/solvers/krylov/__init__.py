"""Nodes and weights from a bidiagonalisation, in place of an SVD."""
