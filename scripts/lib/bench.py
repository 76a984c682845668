"""The commands of `scripts/bench` that are not asv's own."""

import argparse
import subprocess
import sys

from rich.console import Console

from esbench.report.render import to_console
from scripts.lib import bench_history, bench_pictures, bench_versions
from scripts.lib.asv_suites import CONFIGS, ROOT, BenchError, asv, install, resolve


def history(arguments: list[str], stored: bool) -> None:
    if not stored:
        bench_history.measure(arguments)
    document = bench_history.table(bench_history.stored())
    asv("speed", "publish")
    to_console(document, Console())


def smoke() -> None:
    for suite in CONFIGS:
        python = install(suite, resolve("HEAD"))
        command = [python, "-I", str(ROOT / "scripts/lib/bench_setups.py"), str(ROOT / "benchmarks" / suite)]
        if subprocess.run(command).returncode:
            raise BenchError(f"a benchmark of {suite} cannot be set up.")
    asv("speed", "run", "--quick", "--show-stderr")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="scripts/bench", epilog="Any other command goes to asv.")
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("quality", help="run the suite of quality; arguments go to `asv run`")
    commands.add_parser("smoke", help="set up every benchmark, and run those of speed once")
    commands.add_parser(
        "history", help="measure the releases and HEAD, and publish the site; arguments go to `asv run`"
    ).add_argument("--stored", action="store_true", help="measure nothing, and show the last results")
    commands.add_parser("pictures", help="draw the pictures of the docs from the stored results")
    commands.add_parser("versions", help="record the benchmarks' versions after an edit").add_argument(
        "--same-work", action="store_true", help="the edit leaves the results comparable"
    )
    return parser


def main(arguments: list[str] | None = None) -> int:
    parser = _parser()
    options, for_asv = parser.parse_known_args(arguments)
    runs_asv = options.command == "quality" or (options.command == "history" and not options.stored)
    if for_asv and not runs_asv:
        parser.error(f"unrecognized arguments: {' '.join(for_asv)}")
    try:
        if options.command == "quality":
            asv("quality", "run", "--show-stderr", *for_asv)
        elif options.command == "history":
            history(for_asv, options.stored)
        elif options.command == "pictures":
            bench_pictures.draw()
        elif options.command == "smoke":
            smoke()
        else:
            bench_versions.record(options.same_work)
    except BenchError as error:
        print(f"bench: error: {error}", file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main())
