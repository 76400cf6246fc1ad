"""Importing a graph and asking about it, in dwitlit beside SQLite and Kuzu.

Each `store_` module states how its engine is set up and what is on the clock.
"""

from collections.abc import Collection, Mapping
from pathlib import Path

from answers import MismatchError
from datasets import Dataset, write_csv
from report import BYTES, OURS, Result
from store import Question, Store
from store_dwitlit import Dwitlit
from store_kuzu import Kuzu
from store_sqlite import WITHOUT_ROWID, Sqlite
from timing import race
from tool import Tool


def compare(
    program: Path, dataset: Dataset, folder: Path, parts: Collection[str], rounds: int
) -> list[Result]:
    edges = write_csv(folder / "edges.csv", ["a", "b"], dataset.edges)
    names = write_csv(folder / "names.csv", ["name"], ([name] for name in dataset.names()))
    sqlite = Sqlite(folder, edges)
    stores: Mapping[str, Store] = {
        OURS: Dwitlit(Tool(program, folder / "edges.dwdb"), edges),
        "SQLite": sqlite,
        "Kuzu": Kuzu(folder / "edges.kuzu", names, edges),
    }
    times: list[Result] = []
    sizes: list[Result] = []

    if "import" in parts:
        imports = {engine: store.imports() for engine, store in stores.items()}
        times.append(race("import", imports, lambda store: [store.edge_count()], rounds))
        figures = {engine: store.size() for engine, store in stores.items()}
        smaller = figures | {"SQLite": sqlite.size(WITHOUT_ROWID)}
        sizes.append(Result("file size", BYTES, figures))
        sizes.append(Result("the same, SQLite without rowids", BYTES, smaller))
    else:
        for store in stores.values():
            store.imports()[0].run()
    for engine, store in stores.items():
        if store.edge_count() != len(dataset.edges):
            raise MismatchError(f"{engine} has {store.edge_count()} of {len(dataset.edges)} edges")

    if "questions" in parts:
        hub = dataset.hub()
        for question in Question:
            forms = {engine: store.forms(question, hub) for engine, store in stores.items()}
            times.append(race(question.value, forms, lambda answer: answer, rounds))
    for store in stores.values():
        store.close()
    return times + sizes
