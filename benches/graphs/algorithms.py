"""PageRank, components, paths by weight and cycles, in dwitlit beside igraph.

dwitlit runs whole commands on the file as `import --edges` left it, so each figure includes
starting the process and opening the file. igraph has its graph and weights in memory already, and
is given vertex numbers in place of names. It counts with the quickest of its exact methods, and
picks out the same ten rows that dwitlit prints. The weights are whole numbers from 1 to 1,000, in
a second import of the same edges. Paths and cycles are timed for each of a few seeded questions,
all of which have an answer.
"""

import heapq
import random
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from itertools import islice
from pathlib import Path

import igraph

from answers import Answer, MismatchError, partition
from datasets import Dataset, write_csv
from report import OURS, Result
from timing import Form, race
from tool import Tool, plain_name

ROWS = 10
QUESTIONS = 5
VIA = ("--via", "edge")
LIMIT = ("--limit", str(ROWS))


class Algorithms:
    def __init__(self, program: Path, dataset: Dataset, folder: Path, rounds: int) -> None:
        self.rounds = rounds
        self.names = dataset.names()
        self.numbers = {name: number for number, name in enumerate(self.names)}
        self.edges = [(self.numbers[start], self.numbers[end]) for start, end in dataset.edges]
        self.load()

        generator = random.Random(2)
        weights = [generator.randint(1, 1000) for _ in self.edges]
        self.weights = [float(weight) for weight in weights]
        rows = ((*edge, weight) for edge, weight in zip(dataset.edges, weights, strict=True))

        self.tool = Tool(program, folder / "unweighted.dwdb")
        self.tool.import_edges(write_csv(folder / "unweighted.csv", ["a", "b"], dataset.edges))
        self.weighted_tool = Tool(program, folder / "weighted.dwdb")
        self.weighted_tool.import_edges(write_csv(folder / "weighted.csv", ["a", "b", "km"], rows))

    def load(self) -> None:
        """A new graph. An old one remembers that it is connected, and would not search again."""
        self.graph = igraph.Graph(len(self.names), self.edges, directed=True)

    def compare(self) -> list[Result]:
        return [
            self.rank(),
            self.components("weak"),
            self.components("strong"),
            self.paths_by_weight(),
            self.cycles(),
        ]

    def rank(self) -> Result:
        def ours() -> Answer:
            rows = self.tool.rows("rank", *VIA, *LIMIT)
            return [cell for row in rows for cell in (plain_name(row), row["score"])]

        def theirs(implementation: str) -> Answer:
            scores = self.graph.pagerank(damping=0.85, implementation=implementation)
            best = heapq.nlargest(ROWS, range(len(scores)), key=scores.__getitem__)
            return [cell for vertex in best for cell in (self.names[vertex], scores[vertex])]

        engines = {
            OURS: [Form("rank", ours)],
            "igraph": [Form(name, partial(theirs, name)) for name in ["prpack", "arpack"]],
        }
        return race("PageRank, the best ten", engines, lambda answer: answer, self.rounds)

    def membership(self, mode: str) -> list[int]:
        """Each vertex's component. The base class skips building a `VertexClustering` in Python."""
        return list(igraph.GraphBase.connected_components(self.graph, mode))

    def components(self, mode: str) -> Result:
        options = [*VIA, "--strong"] if mode == "strong" else [*VIA]

        def ours() -> list[str]:
            return [plain_name(row) for row in self.tool.rows("components", *options, *LIMIT)]

        def theirs() -> list[str]:
            membership = self.membership(mode)
            members = (
                self.names[vertex]
                for largest, _ in Counter(membership).most_common(ROWS)
                for vertex, component in enumerate(membership)
                if component == largest
            )
            return list(islice(members, ROWS))

        # Any ten members of the largest components are a right answer, so the timed runs are
        # compared by the sizes of those components, and the whole partition is compared once.
        expected = dict(zip(self.names, self.membership(mode), strict=True))
        sizes = Counter(expected.values())
        rows = self.tool.rows("components", *options)
        found = ((plain_name(row), row["component"]) for row in rows)
        if partition(found) != partition(expected.items()):
            raise MismatchError(f"the {mode} components differ from igraph's")

        def component_sizes(names: list[str]) -> Answer:
            return [sizes[expected[name]] for name in names]

        engines = {OURS: [Form("components", ours)], "igraph": [Form(mode, theirs, self.load)]}
        return race(f"{mode}ly connected components", engines, component_sizes, self.rounds)

    def paths_by_weight(self) -> Result:
        generator = random.Random(3)
        pairs: list[tuple[int, int]] = []
        while len(pairs) < QUESTIONS:
            start = generator.randrange(len(self.names))
            ends = sorted(set(self.graph.subcomponent(start, "out")) - {start})
            if ends:
                pairs.append((start, generator.choice(ends)))

        def ours(start: int, end: int) -> float:
            ends = self.names[start], self.names[end]
            return self.weighted_tool.rows("path", *ends, *VIA, "--weight", ".km")[-1]["distance"]

        def dijkstra(start: int, end: int, mode: str = "out") -> float:
            path = self.graph.get_shortest_path(start, end, self.weights, mode, "epath", "dijkstra")
            return sum(self.weights[edge] for edge in path)

        def form(description: str, distance: Callable[[int, int], float]) -> Form[Answer]:
            return Form(description, lambda: [distance(start, end) for start, end in pairs])

        engines = {
            OURS: [form("path --weight", ours)],
            "igraph": [
                form("Dijkstra from the start", dijkstra),
                form("Dijkstra from the end", lambda start, end: dijkstra(end, start, "in")),
            ],
        }
        return race("a path by weight", engines, lambda answer: answer, self.rounds, QUESTIONS)

    def cycles(self) -> Result:
        membership = self.membership("strong")
        sizes = Counter(membership)
        on_cycles = [vertex for vertex, component in enumerate(membership) if sizes[component] > 1]
        starts = random.Random(4).choices(on_cycles, k=QUESTIONS)

        def ours(start: int) -> int:
            name = self.names[start]
            return self.tool.rows("path", name, name, "--cycle", *VIA)[-1]["depth"]

        # igraph has no call for a shortest cycle through a vertex. That is a shortest path to one
        # of the vertices that lead back to it, and one more step.
        def search_once(mode: str, reverse: str, start: int) -> int:
            last_steps = self.graph.neighbors(start, reverse)
            distances = self.graph.distances(start, last_steps, mode=mode)[0]
            return int(min(distances)) + 1

        def deepen(mode: str, reverse: str, start: int) -> int:
            last_steps = set(self.graph.neighbors(start, reverse))
            depth = 0
            while last_steps.isdisjoint(self.graph.neighborhood(start, depth, mode, depth)):
                depth += 1
            return depth + 1

        def form(description: str, length: Callable[[int], int]) -> Form[Answer]:
            return Form(description, lambda: [length(start) for start in starts])

        engines: dict[str, Sequence[Form[Answer]]] = {
            OURS: [form("path --cycle", ours)],
            "igraph": [
                form(f"{search.__name__}, {mode}", partial(search, mode, reverse))
                for search in [search_once, deepen]
                for mode, reverse in [("out", "in"), ("in", "out")]
            ],
        }
        return race("a shortest cycle", engines, lambda answer: answer, self.rounds, QUESTIONS)
