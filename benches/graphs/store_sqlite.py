"""SQLite, with an index each way, through Python's `sqlite3`.

There are two layouts: an ordinary table with two covering indexes, and a table without rowids
that is its own forward index. An import is one transaction with `synchronous=FULL`, fills the
indexes after the rows, and includes closing. It runs through `executemany`, and through the
`sqlite3` command's `.import` if that is installed. Questions are asked of both layouts on an open
connection, as cached statements. Everything has a 2 GiB cache, mmap and an exclusive lock, and
runs both with and without threads for sorting.
"""

import csv
import shutil
import sqlite3
import subprocess
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from answers import Answer
from store import Question, Store
from timing import THREAD_COUNTS, Form


@dataclass(frozen=True)
class Layout:
    """The rows go into the table `loaded_table`, between the statements `before` and `after`."""

    name: str
    before: Sequence[str]
    loaded_table: str
    after: Sequence[str]


ORDINARY = Layout(
    name="ordinary",
    before=["CREATE TABLE edges (a TEXT, b TEXT)"],
    loaded_table="edges",
    after=["CREATE INDEX forwards ON edges (a, b)", "CREATE INDEX backwards ON edges (b, a)"],
)
WITHOUT_ROWID = Layout(
    name="without-rowid",
    before=["CREATE TEMP TABLE unsorted (a TEXT, b TEXT)"],
    loaded_table="unsorted",
    after=[
        "CREATE TABLE edges (a TEXT, b TEXT, PRIMARY KEY (a, b)) WITHOUT ROWID",
        "INSERT INTO edges SELECT a, b FROM unsorted ORDER BY a, b",
        "CREATE INDEX backwards ON edges (b, a)",
    ],
)
LAYOUTS = [ORDINARY, WITHOUT_ROWID]

SETTINGS = [
    "PRAGMA synchronous = FULL",
    "PRAGMA locking_mode = EXCLUSIVE",
    "PRAGMA cache_size = -2097152",
    "PRAGMA mmap_size = 2147483648",
    "PRAGMA temp_store = MEMORY",
]

NEAR = "SELECT a FROM edges WHERE b = :hub"
FAR = "SELECT far.a FROM edges AS near JOIN edges AS far ON far.b = near.a WHERE near.b = :hub"
QUERIES = {
    Question.CLOSURE: [
        (
            "WITH RECURSIVE seen (name) AS "
            "(SELECT :hub UNION SELECT a FROM seen JOIN edges ON b = name) "
            "SELECT count(*) - 1 FROM seen"
        ),
        # Visiting the names in order reads the index in order.
        (
            "WITH RECURSIVE seen (name) AS "
            "(SELECT :hub UNION SELECT a FROM seen JOIN edges ON b = name ORDER BY 1) "
            "SELECT count(*) - 1 FROM seen"
        ),
    ],
    Question.TWO_STEPS: [
        f"SELECT count(*) FROM ({NEAR} UNION {FAR}) WHERE a <> :hub",
        f"SELECT count(DISTINCT a) FROM ({NEAR} UNION ALL {FAR}) WHERE a <> :hub",
    ],
    Question.MOST_LINKED: [
        "SELECT b, count(*) AS n FROM edges GROUP BY b ORDER BY n DESC, b LIMIT 10",
    ],
}


def threads_setting(threads: int) -> str:
    # The setting counts helper threads, so 0 leaves the caller to sort alone.
    return f"PRAGMA threads = {0 if threads == 1 else threads}"


class Sqlite:
    def __init__(self, folder: Path, edges: Path) -> None:
        self.folder = folder
        self.edges = edges
        self.last_imported = ORDINARY
        self.connections: dict[str, sqlite3.Connection] = {}

    def path(self, layout: Layout) -> Path:
        return self.folder / f"{layout.name}.sqlite"

    def imports(self) -> Sequence[Form[Store]]:
        loaders = {"executemany": self.load_from_python}
        if shutil.which("sqlite3"):
            loaders[".import"] = self.load_with_command

        def run(load: Callable[[Layout, list[str]], None], layout: Layout, threads: int) -> Store:
            load(layout, [*SETTINGS, threads_setting(threads), "BEGIN", *layout.before])
            self.last_imported = layout
            return self

        return [
            Form(
                f"{name}, {layout.name}, threads: {threads}",
                partial(run, load, layout, threads),
                partial(self.path(layout).unlink, missing_ok=True),
            )
            for name, load in loaders.items()
            for layout in LAYOUTS
            for threads in THREAD_COUNTS
        ]

    def load_from_python(self, layout: Layout, opening: list[str]) -> None:
        with (
            closing(sqlite3.connect(self.path(layout), isolation_level=None)) as connection,
            self.edges.open(encoding="utf-8", newline="") as file,
        ):
            for statement in opening:
                connection.execute(statement)
            rows = csv.reader(file)
            next(rows)
            connection.executemany(f"INSERT INTO {layout.loaded_table} VALUES (?, ?)", rows)
            for statement in [*layout.after, "COMMIT"]:
                connection.execute(statement)

    def load_with_command(self, layout: Layout, opening: list[str]) -> None:
        load = f".import --csv --skip 1 {self.edges.name} {layout.loaded_table}"
        statements = [*opening, load, *layout.after, "COMMIT"]
        command = ["sqlite3", "-bail", str(self.path(layout)), *statements]
        subprocess.run(command, cwd=self.edges.parent, check=True, stdout=subprocess.DEVNULL)

    def edge_count(self) -> int:
        with closing(sqlite3.connect(self.path(self.last_imported))) as connection:
            return int(connection.execute("SELECT count(*) FROM edges").fetchone()[0])

    def size(self, layout: Layout = ORDINARY) -> int:
        return self.path(layout).stat().st_size

    def connection(self, layout: Layout) -> sqlite3.Connection:
        if layout.name not in self.connections:
            if not self.path(layout).exists():
                self.load_from_python(layout, [*SETTINGS, "BEGIN", *layout.before])
            connection = sqlite3.connect(self.path(layout))
            for statement in SETTINGS:
                connection.execute(statement)
            self.connections[layout.name] = connection
        return self.connections[layout.name]

    def forms(self, question: Question, hub: str) -> Sequence[Form[Answer]]:
        def run(connection: sqlite3.Connection, query: str) -> Answer:
            return [cell for row in connection.execute(query, {"hub": hub}) for cell in row]

        return [
            Form(
                f"{query}, {layout.name}, threads: {threads}",
                partial(run, self.connection(layout), query),
                partial(self.connection(layout).execute, threads_setting(threads)),
            )
            for query in QUERIES[question]
            for layout in LAYOUTS
            for threads in THREAD_COUNTS
        ]

    def close(self) -> None:
        for connection in self.connections.values():
            connection.close()
        self.connections.clear()
