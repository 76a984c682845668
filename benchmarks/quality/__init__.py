"""The suite of `scripts/bench quality`: accuracy, efficiencies, worst cases, measured data and files."""

import sys
from pathlib import Path

# asv imports this folder alone. The checkout comes last, so that esbench is the installed commit's.
sys.path.append(str(Path(__file__).resolve().parents[2]))
