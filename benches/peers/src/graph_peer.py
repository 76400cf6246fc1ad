"""Kuzu or Ladybug, for walks.rs. Prints each walk's seconds a call, and its answers' sums."""

import importlib
import json
import os
import sys
import time
from pathlib import Path

# For each walk, the ways to ask for it. The quickest counts.
WALKS = [
    [
        "MATCH (a:N {id: $a})<-[:L* SHORTEST 1..100]-(b:N) RETURN count(*), sum(b.id)",
    ],
    [
        (
            "MATCH (a:N {id: $a})-[:L* SHORTEST 1..2]-(b:N) WHERE b.id <> $a "
            "RETURN count(*), sum(b.id)"
        ),
        (
            "MATCH (a:N {id: $a})-[:L*1..2]-(b:N) WHERE b.id <> $a "
            "WITH DISTINCT b.id AS id RETURN count(*), sum(id)"
        ),
    ],
    [
        "MATCH (a:N {id: $a})-[e:L* SHORTEST 1..8]->(b:N {id: $b}) RETURN length(e), 0",
    ],
]

package = importlib.import_module(sys.argv[1])
is_new = not Path(sys.argv[1] + ".db").exists()
connection = package.Connection(package.Database(sys.argv[1] + ".db"))
if is_new:
    connection.execute("CREATE NODE TABLE N (id INT64, PRIMARY KEY (id))")
    connection.execute("CREATE REL TABLE L (FROM N TO N)")
    connection.execute("COPY N FROM 'nodes.csv' (header = false)")
    connection.execute("COPY L FROM 'edges.csv' (header = false)")
connection.execute("CALL var_length_extend_max_depth = 100")


def measure(query, calls, threads):
    connection.set_max_threads_for_exec(threads)
    statement = package.PreparedStatement(connection, query)
    connection.execute(statement, dict(zip("ab", calls[0], strict=False)))
    started = time.perf_counter()
    rows = [
        connection.execute(statement, dict(zip("ab", call, strict=False))).get_next()
        for call in calls
    ]
    seconds = (time.perf_counter() - started) / len(calls)
    return seconds, sum(int(row[0]) for row in rows), sum(int(row[1] or 0) for row in rows)


with Path("questions.json").open() as file:
    for queries, calls in zip(WALKS, json.load(file), strict=True):
        print(
            *min(
                measure(query, calls, threads)
                for query in queries
                for threads in {1, os.cpu_count()}
            )
        )
