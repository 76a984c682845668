"""What a report keeps of its replicates' losses: enough for a later gate, in a size that does not grow."""

import base64
from typing import NamedTuple

import numpy as np

from .._base.arrays import Array
from .statistics import standard_error

BLOCKS = 1000
LARGEST = 50


def block_means(losses: Array, most: int = BLOCKS) -> str:
    """The means of so many runs of consecutive replicates: the upper half of each double, in base 64."""
    count = min(losses.size, most)
    edges = np.arange(count + 1) * losses.size // count
    means = np.abs(np.add.reduceat(losses, edges[:-1]) / np.diff(edges))
    halves = (means.view(np.uint64) + np.uint64(2**31)) >> np.uint64(32)
    return base64.b64encode(halves.astype(">u4").tobytes()).decode()


def decoded(text: str) -> Array:
    """The block means, to six digits."""
    halves = np.frombuffer(base64.b64decode(text, validate=True), ">u4")
    return (halves.astype(np.uint64) << np.uint64(32)).view(np.float64)


class Fingerprint(NamedTuple):
    mean: float
    standard_error: float
    block_means: str
    largest: tuple[float, ...]  # in descending order, to six digits

    @classmethod
    def of(cls, losses: Array, blocks: int = BLOCKS) -> "Fingerprint":
        largest = tuple(float(f"{value:.6g}") for value in np.sort(losses)[: -LARGEST - 1 : -1])
        return cls(float(losses.mean()), standard_error(losses), block_means(losses, blocks), largest)
