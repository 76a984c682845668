"""A study's folder: one SQLite file, in which each finished group of cells is one transaction."""

import itertools
import json
import sqlite3
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TypeVar

from .. import __version__
from ..errors import InputError
from ..io.atomic import make_folder
from .formats import FORMAT, added_since
from .spec import Cell, StudySettings
from .tasks import COLUMNS, CellResult, Row

FILE = "results.sqlite"
_LOCK = ".lock"
_BUSY_SECONDS = 0.2  # SQLite waits no longer at a time, as Ctrl-C cannot reach it there
# Of the cells with one label, all but the one that is in the grid, or else was planned last.
_OUTDATED = (
    "SELECT cell FROM (SELECT cell, row_number() OVER (PARTITION BY label ORDER BY in_grid DESC, rowid DESC)"
    " AS place FROM cells) WHERE place > 1"
)
T = TypeVar("T")


def is_busy(error: sqlite3.Error) -> bool:
    return getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY


def patiently(work: Callable[[], T]) -> T:
    """Try again for as long as another program holds the file, and say so after a second."""
    for attempt in itertools.count():
        try:
            return work()
        except sqlite3.OperationalError as error:
            if not is_busy(error):
                raise
        if attempt == 5:
            warnings.warn(
                f"waiting for another program to let go of {FILE}; close its cursor, or end its transaction.",
                stacklevel=2,
            )
    raise AssertionError


class Store:
    """Tables: `study` (the settings, as JSON), `cells` (each cell's state), `results` (tidy rows)."""

    def __init__(self, connection: sqlite3.Connection, path: Path) -> None:
        self._db = connection
        version = self._read("PRAGMA user_version").fetchone()[0]
        if not 1 <= version <= FORMAT:
            advice = "Upgrade esbench." if version > FORMAT else "It holds no study."
            raise InputError(
                f"{path} has format version {version}; this esbench reads up to {FORMAT}. {advice}"
            )
        self.settings = StudySettings.from_stored(
            json.loads(self._read("SELECT settings FROM study").fetchone()[0])
        )
        self._version = version
        self.columns = COLUMNS[self.settings.command]
        later = added_since(version, self.settings.search)
        self._missing = {name: later[name] for name in self.columns if name in later}

    def _read(self, query: str, values: tuple[object, ...] = ()) -> sqlite3.Cursor:
        return patiently(lambda: self._db.execute(query, values))

    def upgrade(self) -> None:
        """Upgrade the file from an earlier format, in one transaction. Reading needs no upgrade."""
        if self._version == FORMAT:
            return
        with self._db:
            self._db.execute("BEGIN")
            for name, value in self._missing.items():
                self._db.execute(f'ALTER TABLE results ADD COLUMN "{name}"')
                self._db.execute(f'UPDATE results SET "{name}" = {value}')
            self._db.execute("UPDATE study SET settings = ?", (json.dumps(self.settings.stored()),))
            self._db.execute(f"PRAGMA user_version = {FORMAT}")
        self._missing = {}
        self._version = FORMAT

    def plan(self, cells: Iterable[Cell]) -> None:
        """Make these cells the current grid. Those that have left it keep their results."""
        with self._db:
            self._db.execute("UPDATE cells SET in_grid = 0")
            self._db.executemany(
                "INSERT INTO cells (cell, label, state, in_grid) VALUES (?, ?, 'pending', 1) ON CONFLICT"
                " (cell) DO UPDATE SET in_grid = 1",
                ((cell.id, cell.label) for cell in cells),
            )
            self._db.execute("DELETE FROM cells WHERE in_grid = 0 AND state != 'done'")

    def is_done(self, cell: Cell) -> bool:
        return self._read("SELECT state FROM cells WHERE cell = ?", (cell.id,)).fetchone() == ("done",)

    def add(self, results: Iterable[CellResult]) -> None:
        insert = f"INSERT INTO results VALUES ({', '.join('?' * len(self.columns))})"
        with self._db:
            for cell, rows, error, seconds in results:
                self._db.executemany(insert, ([row[column] for column in self.columns] for row in rows))
                self._db.execute(
                    "UPDATE cells SET state = ?, error = ?, seconds = ?, version = ? WHERE cell = ?",
                    ("failed" if error else "done", error, seconds, __version__, cell.id),
                )

    def counts(self) -> dict[str, int]:
        """Count the cells of the current grid, by state."""
        found = self._read("SELECT state, count(*) FROM cells WHERE in_grid GROUP BY state")
        return {"done": 0, "failed": 0, "pending": 0} | dict(found)

    def other_sampler(self) -> int:
        """The cells of the grid that another sampler served than the one asked for."""
        query = (
            "SELECT count(DISTINCT cell) FROM results JOIN cells USING (cell) WHERE in_grid AND sampler != ?"
        )
        if "sampler" in self._missing:
            return 0
        return self._read(query, (self.settings.sampler,)).fetchone()[0]

    def failures(self, most: int) -> list[tuple[str, str]]:
        """The cells that raised, then those with a failed check."""
        query = "SELECT label, error FROM cells WHERE state = 'failed'"
        if self.settings.command == "verify":
            query += (
                " UNION ALL SELECT label, 'Failed checks: ' || group_concat(\"check\", ', ') FROM results"
                " JOIN cells USING (cell) WHERE status = 'fail' AND in_grid GROUP BY cell"
            )
        return self._read(f"{query} LIMIT ?", (most,)).fetchall()

    def outside_grid(self) -> int:
        """The cells of earlier grids, which keep their results."""
        return self._read("SELECT count(*) FROM cells WHERE NOT in_grid").fetchone()[0] - self.outdated()

    def outdated(self) -> int:
        """Count the cells that have been run again, as their code has changed. They keep their results."""
        return self._read(f"SELECT count(*) FROM ({_OUTDATED})").fetchone()[0]

    def rows(self, in_grid: bool = False) -> Iterator[Row]:
        """Yield the results in an order that does not depend on the order in which the cells finished."""
        order = "problem, spectrum, dim, noise_level, filter, kappa, rule, cell, rowid"
        columns = ", ".join(["*", *self._missing.values()])
        where = (
            "WHERE cell IN (SELECT cell FROM cells WHERE in_grid)"
            if in_grid
            else f"WHERE cell NOT IN ({_OUTDATED})"
        )
        for values in self._read(f"SELECT {columns} FROM results {where} ORDER BY {order}"):
            yield dict(zip(self.columns, values, strict=True))


def _create(db: sqlite3.Connection, settings: StudySettings) -> None:
    columns = ", ".join(f'"{column}"' for column in COLUMNS[settings.command])
    with db:
        db.execute("BEGIN")
        db.execute("CREATE TABLE study (settings TEXT)")
        db.execute("INSERT INTO study VALUES (?)", (json.dumps(settings.stored()),))
        db.execute(
            "CREATE TABLE cells (cell TEXT PRIMARY KEY, label TEXT, state TEXT, in_grid INT, error TEXT,"
            " seconds REAL, version TEXT)"
        )
        db.execute(f"CREATE TABLE results ({columns})")
        db.execute(f"PRAGMA user_version = {FORMAT}")


@contextmanager
def _connected(path: Path) -> Iterator[sqlite3.Connection]:
    try:
        with closing(sqlite3.connect(path, timeout=_BUSY_SECONDS)) as db:
            yield db
    except sqlite3.Error as error:
        raise InputError(f"cannot use {path}: {error}.") from error


@contextmanager
def reading(folder: Path) -> Iterator[Store]:
    if not (folder / FILE).is_file():
        raise InputError(f"{folder} holds no study: there is no {FILE}. Run `esbench study run` first.")
    with _connected(folder / FILE) as db:
        db.execute("BEGIN")  # one view of the file, whatever a run adds meanwhile
        yield Store(db, folder / FILE)


@contextmanager
def writing(folder: Path, settings: StudySettings) -> Iterator[Store]:
    """The folder for this study alone. The lock is the operating system's, so it dies with the process."""
    make_folder(folder)
    if not (folder / FILE).exists() and any(not entry.name.startswith(".") for entry in folder.iterdir()):
        raise InputError(f"{folder} holds other files and no study. Choose an empty or a new folder.")
    with _connected(folder / _LOCK) as lock:
        try:
            lock.executescript("PRAGMA busy_timeout = 0; PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
        except sqlite3.OperationalError as error:
            if not is_busy(error):
                raise
            raise InputError(
                f"another run is writing to {folder}. Wait for it, or choose another folder."
            ) from None
        with _connected(folder / FILE) as db:
            if not patiently(lambda: db.execute("SELECT 1 FROM sqlite_master").fetchone()):
                patiently(lambda: _create(db, settings))
            store = Store(db, folder / FILE)
            stored = store.settings.stored()
            differences = [
                f"{key} is {value!r} here and {stored[key]!r} there"
                for key, value in settings.stored().items()
                if value != stored[key]
            ]
            if differences:
                raise InputError(
                    f"{folder} belongs to another study: {'; '.join(differences)}. Choose another folder."
                )
            patiently(store.upgrade)
            yield store
