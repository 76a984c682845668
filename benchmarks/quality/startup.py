"""A new process: import, and the first call with a warm and with a cold JIT cache."""

from benchmarks.support.declare import benchmark

FIRST_CALL = "import esbench as es; es.oracles(es.Problem.named('smooth'), 'landweber')"


class Startup:
    rounds = 1
    repeat = 3
    number = 1
    timeout = 180

    @benchmark(version=1)
    def timeraw_import(self):
        return "import esbench; esbench.oracles"

    @benchmark(version=1)
    def timeraw_first_call_warm(self):
        return FIRST_CALL

    @benchmark(version=1)
    def timeraw_first_call_cold(self):
        setup = (
            "import os, tempfile; cache = tempfile.TemporaryDirectory(); os.environ['NUMBA_CACHE_DIR'] ="
            " cache.name"
        )
        return FIRST_CALL, setup
