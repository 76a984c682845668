"""esbench's command line in a new process, with its peak memory. That process runs this file."""

import math
import os
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path


def command(line: str, cold: bool = False) -> float:
    """Run `esbench LINE`, if `cold` with an empty cache of kernels. Returns its peak memory in bytes."""
    with tempfile.TemporaryDirectory() as empty:
        environment = dict(os.environ)
        if cold:
            environment["NUMBA_CACHE_DIR"] = empty
        printed = subprocess.check_output([sys.executable, "-P", __file__, *line.split()], env=environment)
    return float(printed.split()[-1])


def peak_memory() -> float:
    """Of this process in bytes, or NaN where the system does not tell."""
    with suppress(OSError):  # Linux, where `getrusage` would count the parent's peak too
        for line in Path("/proc/self/status").read_text().splitlines():
            if line.startswith("VmHWM"):
                return 1024 * float(line.split()[1])
    with suppress(ImportError):
        import resource

        unit = 1 if sys.platform == "darwin" else 1024
        return unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return math.nan


if __name__ == "__main__":
    from esbench.cli.main import main

    status = main(sys.argv[1:])
    print(peak_memory())
    sys.exit(status if status > 1 else 0)  # a check that fails takes its time too
