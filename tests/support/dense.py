"""A dense system with a known SVD."""

import numpy as np


def system(rows=60, columns=40, complex_=False, sigma=0.02, scale=3.0):
    """A = U diag(λ) V*, the signal, the data, and U, λ, V."""
    rng = np.random.default_rng(1)
    rank = min(rows, columns)

    def normal(*shape):
        return (
            (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / 2**0.5
            if complex_
            else rng.standard_normal(shape)
        )

    U = np.linalg.qr(normal(rows, rank))[0]
    V = np.linalg.qr(normal(columns, rank))[0]
    lam = scale / np.arange(1, rank + 1) ** 0.8
    A = U * lam @ V.conj().T
    x = V @ (5 / np.arange(1, rank + 1))
    noise = normal(rows)
    return A, x, A @ x + sigma * noise / np.sqrt(np.mean(np.abs(noise) ** 2)), (U, lam, V)
