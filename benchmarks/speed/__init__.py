"""The suite of `asv run`: the time and the memory of the kernels and of whole jobs."""

import sys
from pathlib import Path

# asv imports this folder alone. The checkout comes last, so that esbench is the installed commit's.
sys.path.append(str(Path(__file__).resolve().parents[2]))
