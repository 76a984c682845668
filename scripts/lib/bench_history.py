"""The speed of the releases and of HEAD, in one table."""

from esbench.report.document import DASH, Document, Heading, Note, Table, number
from scripts.lib.asv_suites import BenchError, Case, Measurement, asv, measurements, resolve
from scripts.lib.timing import duration

RELEASES = ("2ac8576", "7620b44", "a382d17", "78261a0")
FACTOR = 1.1  # as in `asv compare`
History = dict[str, dict[Case, Measurement]]  # by the name of the commit, oldest first
_SECTIONS = {
    "references": "Over the reference",
    "floors": "Over the floor",
    "times NumPy's": "Over NumPy",
    "seconds": "Time",
    "bytes": "Peak memory",
}


def commits() -> dict[str, str]:
    """The hash for each name. HEAD is left out while it is a release."""
    hashes = {name: resolve(name) for name in RELEASES}
    if resolve("HEAD") not in hashes.values():
        hashes["HEAD"] = resolve("HEAD")
    return hashes


def measure(arguments: list[str]) -> None:
    """The commits take turns, so that a busy spell falls on all of them."""
    asv("speed", "run", "HASHFILE:-", "--interleave-rounds", *arguments, input="\n".join(commits().values()))


def stored() -> History:
    history = {name: measurements("speed", commit) for name, commit in commits().items()}
    *_, last = history
    if not history[last]:
        raise BenchError(f"this machine has no stored results for {last}. Run `scripts/bench history`.")
    return history


def change(before: Measurement | None, after: Measurement | None) -> str:
    """Their ratio, if it is beyond the factor and the intervals are apart."""
    if before is None or after is None:
        return ""
    ratio = after.value / before.value
    if ratio > FACTOR and after.low > before.high:
        return f"{ratio:.2f}× worse"
    if ratio < 1 / FACTOR and after.high < before.low:
        return f"{1 / ratio:.2f}× better"
    return ""


def _value(measurement: Measurement | None) -> str:
    if measurement is None:
        return DASH
    if measurement.unit == "seconds":
        return duration(measurement.value)
    if measurement.unit == "bytes":
        return f"{measurement.value / 1e6:.0f} MB"
    return number(measurement.value, 3)


def _label(case: Case) -> str:
    _, group, method = case.benchmark.split(".")
    name = method.partition("_")[2]
    words = [f"1e{len(word) - 1}" if word.startswith("100") else word.strip("'") for word in case.parameters]
    return " ".join([name, *(words or [f"({group})"])])


def table(history: History) -> Document:
    *_, before, last = history
    rows: list[list[str]] = []
    for unit, title in _SECTIONS.items():
        cases = [case for case, measurement in history[last].items() if measurement.unit == unit]
        if cases:
            rows.append([f"{title}:"])
        for case in cases:
            values = [_value(commit.get(case)) for commit in history.values()]
            rows.append([f" {_label(case)}", *values, change(history[before].get(case), history[last][case])])
    return [
        Heading("The releases and HEAD"),
        Table(["benchmark", *history, "change"], rows, "l" + "r" * (len(history) + 1)),
        Note(f"The change is from {before} to {last}, and is shown where it exceeds the noise."),
    ]
