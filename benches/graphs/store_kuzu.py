"""Kuzu, through its Python package.

An import creates the database, copies the names and then the edges, and closes it, which writes a
checkpoint. Kuzu is given the list of names for free. Questions are asked on an open connection,
as prepared statements, both with the hub as a parameter and with it written into the query.
Everything runs both on one thread and on all.
"""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import kuzu

from answers import Answer
from store import Question, Store
from timing import THREAD_COUNTS, Form

# Kuzu needs a bound on the length of a path. One that is too low shows as a wrong count.
MAX_DEPTH = 200

HUB = "(h:N {name: $hub})"
TWO_STEPS = f"MATCH {HUB}<-[:E*1..2]-(a:N) WHERE id(a) <> id(h)"
QUERIES = {
    Question.CLOSURE: [
        f"MATCH {HUB}<-[:E* SHORTEST 1..{MAX_DEPTH}]-(a:N) RETURN count(*)",
    ],
    Question.TWO_STEPS: [
        f"MATCH {HUB}<-[:E* SHORTEST 1..2]-(a:N) RETURN count(*)",
        f"{TWO_STEPS} RETURN count(DISTINCT id(a))",
        f"{TWO_STEPS} WITH DISTINCT id(a) AS i RETURN count(*)",
    ],
    Question.MOST_LINKED: [
        f"{counts} ORDER BY n DESC, name LIMIT 10"
        for counts in [
            "MATCH (:N)-[:E]->(b:N) RETURN b.name AS name, count(*) AS n",
            "MATCH (:N)-[:E]->(b:N) WITH b, count(*) AS n RETURN b.name AS name, n",
            "MATCH (a:N)-[e:E]->(b:N) HINT (b JOIN e) JOIN a RETURN b.name AS name, count(*) AS n",
            "MATCH (b:N) RETURN b.name AS name, COUNT { MATCH (:N)-[:E]->(b) } AS n",
        ]
    ],
}


def cells(
    connection: kuzu.Connection,
    query: str | kuzu.PreparedStatement,
    parameters: dict[str, str] | None = None,
) -> Answer:
    result = connection.execute(query, parameters)
    if isinstance(result, list):
        raise TypeError("expected one statement")
    with result:
        return [cell for row in result for cell in row]


class Kuzu:
    def __init__(self, path: Path, names: Path, edges: Path) -> None:
        self.path = path
        self.names = names
        self.edges = edges
        self.opened: kuzu.Connection | None = None

    def connection(self) -> kuzu.Connection:
        if self.opened is None:
            self.opened = kuzu.Connection(kuzu.Database(self.path))
        return self.opened

    def imports(self) -> Sequence[Form[Store]]:
        def run(threads: int) -> Store:
            connection = self.connection()
            connection.set_max_threads_for_exec(threads)
            cells(connection, "CREATE NODE TABLE N (name STRING, PRIMARY KEY (name))")
            cells(connection, "CREATE REL TABLE E (FROM N TO N)")
            for table, file in [("N", self.names), ("E", self.edges)]:
                quoted = file.as_posix().replace("'", r"\'")
                cells(connection, f"COPY {table} FROM '{quoted}' (header=true, auto_detect=false)")
            self.close()
            return self

        remove = partial(self.path.unlink, missing_ok=True)
        return [
            Form(f"COPY, threads: {threads}", partial(run, threads), remove)
            for threads in THREAD_COUNTS
        ]

    def edge_count(self) -> int:
        (count,) = cells(self.connection(), "MATCH ()-[e:E]->() RETURN count(e)")
        self.close()
        return int(count)

    def size(self) -> int:
        return self.path.stat().st_size

    def forms(self, question: Question, hub: str) -> Sequence[Form[Answer]]:
        connection = self.connection()
        cells(connection, f"CALL var_length_extend_max_depth = {MAX_DEPTH}")
        queries = QUERIES[question]
        with_literal = [query.replace("$hub", f"'{hub}'") for query in queries if "$hub" in query]
        return [
            Form(
                f"{query}, threads: {threads}",
                partial(
                    cells,
                    connection,
                    kuzu.PreparedStatement(connection, query),
                    {"hub": hub} if "$hub" in query else None,
                ),
                partial(connection.set_max_threads_for_exec, threads),
            )
            for query in queries + with_literal
            for threads in THREAD_COUNTS
        ]

    def close(self) -> None:
        if self.opened is not None:
            self.opened.close()
            self.opened.database.close()
            self.opened = None
