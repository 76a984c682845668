"""The public Problem: a diagonal model that knows where it came from."""

import copy
import hashlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..kernels.jit import Array
from ..model import validate
from ..model.diagonal import DiagonalModel
from .catalogue import checked_system, is_saved, matrix_modes, request_for


def _digest(*arrays: Any) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(
            np.ascontiguousarray(array.toarray() if hasattr(array, "toarray") else array, dtype="<f8").data
        )
    return digest.hexdigest()[:16]


class Problem(DiagonalModel):
    """Yᵢ = λᵢμᵢ + δεᵢ. The singular values may come in any order, with ties; the signal in the same."""

    _name = "arrays"
    _spectrum_name: str | None = None
    _source_digest: str | None = None
    _note = ""

    @classmethod
    def named(
        cls,
        name: str,
        dim: int | None = None,
        noise_level: float | None = None,
        *,
        spectrum: str | None = None,
        image: ArrayLike | None = None,
    ) -> "Problem":
        """A problem of the catalogue (`esbench list problems`); what is omitted takes its default."""
        if noise_level is not None:
            validate.noise_level(noise_level)
        request = request_for(name, dim, spectrum, image)
        modes = request.entry.build(request)
        problem = cls(
            modes.singular_values, modes.signal, modes.noise_level if noise_level is None else noise_level
        )
        problem._name, problem._spectrum_name, problem._note = name, request.spectrum, modes.note
        problem._surplus = modes.surplus
        problem._source_digest = None if request.image is None else _digest(request.image)
        return problem

    @classmethod
    def from_matrix(cls, A: Any, x: ArrayLike, noise_level: float) -> "Problem":
        """y = Ax + noise in its singular basis, where `noise_level` is the deviation of one observation.

        Numerically null modes are left out, so D is the rank; `note` says what that drops.
        """
        validate.noise_level(noise_level)
        matrix, signal = checked_system(A, x)
        modes = matrix_modes(matrix, signal)
        problem = cls(modes.singular_values, modes.signal, noise_level)
        problem._name, problem._source_digest, problem._note = "matrix", _digest(matrix, signal), modes.note
        problem._surplus = modes.surplus
        return problem

    @property
    def note(self) -> str:
        """What was left out on the way to the diagonal model; empty if nothing was."""
        return self._note

    def __repr__(self) -> str:
        return f"<Problem {self._name}, D = {self.dim}, δ = {self.noise_level:g}>"


def with_signal(problem: Problem, signal: Array, note: str) -> Problem:
    """`signal` is in descending order of the singular values, whose compressions are shared."""
    other = copy.copy(problem)
    other._sorted_signal, other._given_signal, other._weights = signal, problem._spectrum.unsort(signal), {}
    other._name, other._spectrum_name, other._note = "arrays", None, note
    return other


def describe(problem: Problem) -> dict[str, Any]:
    """What a report says of a problem. Users' arrays are told apart by a digest."""
    digest = (
        _digest(problem.singular_values, problem.signal)
        if problem._name == "arrays" or is_saved(problem._name)
        else problem._source_digest
    )
    return {
        "problem": problem._name,
        "spectrum": problem._spectrum_name,
        "dim": problem.dim,
        "noise_level": problem.noise_level,
        "digest": digest,
    }
