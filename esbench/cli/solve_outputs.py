"""The files that `esbench solve` writes."""

import math
from dataclasses import dataclass
from pathlib import Path

from .. import __version__
from ..errors import InputError
from ..io.output import check_array_target, write_array
from ..solvers.solution import Solution
from .solve_files import Inputs


@dataclass(frozen=True)
class Outputs:
    output: Path | None
    errors: Path | None
    covariance: Path | None
    given: Inputs
    channels: bool

    @property
    def names(self) -> dict[str, str | None]:
        paths = {"output": self.output, "errors": self.errors, "covariance": self.covariance}
        return {name: str(path) if path else None for name, path in paths.items()}

    @property
    def _covariance_shape(self) -> tuple[int, ...]:
        channels = self.given.shape[-1:] if self.channels else ()
        entries = math.prod(self.given.shape) // math.prod(channels)
        return entries, entries, *channels

    def check(self) -> None:
        given = self.given
        for path in (self.errors, self.covariance):
            if path and path.suffix.lower() == ".png":
                raise InputError(f"{path} would round the errors to 8 bits. Write .tif or .npy.")
        if self.output:
            check_array_target(self.output, given.shape, given.is_complex, self.channels)
        if self.errors:
            check_array_target(self.errors, given.shape, False, self.channels)
        if self.covariance:
            check_array_target(self.covariance, self._covariance_shape, given.is_complex, self.channels)

    def write(self, solution: Solution, rule: str) -> None:
        """Write the files. Where a format can, it keeps a record of how the solution was made."""
        counts = [part.iterations for part in solution.parts or [solution]]
        iteration = counts[0] if len(counts) == 1 else " ".join(map(str, counts))
        record = {"version": __version__, "method": solution.method, "rule": rule, "iteration": iteration}
        for path, values in ((self.output, solution.x), (self.errors, solution.x_error)):
            if path and values is not None:
                values = values / self.given.white if path.suffix.lower() == ".png" else values
                write_array(path, self.given.shaped(values), self.channels, self.given.frame, record)
        if self.covariance and solution.x_covariance is not None:
            entries = self._covariance_shape[0]  # without the unknowns beyond the frame
            write_array(
                self.covariance, solution.x_covariance[:entries, :entries], self.channels, None, record
            )
