"""Compares the tool's whole answers with networkx's, on small seeded multigraphs.

The graphs have loops, parallel edges, dead ends, weights of zero, several labels and names that
need escaping. Where several paths are equally short, any of them is right, so a path is checked
step by step and by its length.
"""

from __future__ import annotations

import math
import random
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import networkx as nx

from answers import MismatchError, partition
from datasets import write_csv
from tool import CommandError, Row, Tool, plain_name

GRAPHS = 12
QUESTIONS = 6

NAME_PATTERNS = ["n{}", "a/b/{}", "Zürich {}", '{}, "quoted"', "東京{}", "g++-{}", "O'Hare {}"]
LABELS = ["road", "rail/fast", "rail/slow", "by air"]

# What is given to `--via`, and the labels that it stands for.
CHOICES = [
    (["*"], LABELS),
    (["rail/*"], ["rail/fast", "rail/slow"]),
    (["road", "by air"], ["road", "by air"]),
    (["road"], ["road"]),
]


class Relation(NamedTuple):
    source: str
    target: str
    label: str
    km: float


def seeded_relations(generator: random.Random) -> list[Relation]:
    count = generator.randint(5, 60)
    names = [generator.choice(NAME_PATTERNS).format(number) for number in range(count)]
    # The other names are dead ends.
    sources = names[: count * 4 // 5]
    relations: list[Relation] = []
    for number in range(count * generator.randint(2, 6)):
        label = LABELS[number % len(LABELS)]
        source, target = generator.choice(sources), generator.choice(names)
        kind = generator.random()
        if kind < 0.05:
            target = source
        elif kind < 0.2 and relations:
            source, target, label, _ = generator.choice(relations)
        km = generator.choice([0, generator.randint(1, 20), generator.randint(1, 2000) / 100])
        relations.append(Relation(source, target, label, km))
    return relations


def multigraph(relations: Sequence[Relation], direction: str | None = None) -> nx.MultiDiGraph[str]:
    """The steps that the tool may take when it is given the flag `direction`."""
    graph: nx.MultiDiGraph[str] = nx.MultiDiGraph()
    for source, target, _, km in relations:
        if direction == "--backwards":
            graph.add_edge(target, source, km=km)
        else:
            graph.add_edge(source, target, km=km)
        # A loop counts once, as it does in networkx's undirected graphs.
        if direction == "--both" and source != target:
            graph.add_edge(target, source, km=km)
    return graph


@dataclass(frozen=True)
class Reply:
    """The rows of one command. A command that fails for want of a path has none."""

    command: str
    rows: Sequence[Row]

    def names(self) -> list[str]:
        return [plain_name(row) for row in self.rows]

    def require(self, holds: bool, expectation: str) -> None:
        if not holds:
            raise MismatchError(f"`{self.command}`: expected {expectation}, and got {self.rows}")

    def require_walk(self, graph: nx.MultiDiGraph[str], start: str, end: str) -> None:
        names = self.names()
        self.require(names[:1] + names[-1:] == [start, end], f"a path from {start} to {end}")
        self.require(all(graph.has_edge(*step) for step in pairwise(names)), "steps along edges")
        depths = [row["depth"] for row in self.rows]
        self.require(depths == list(range(len(names))), "depths that count the steps")


@dataclass(frozen=True)
class Case:
    """A database, and the relations in it that `via` chooses."""

    tool: Tool
    via: Sequence[str]
    relations: Sequence[Relation]

    def ask(self, subcommand: str, *arguments: str | None, may_fail: bool = False) -> Reply:
        words = [word for word in arguments if word is not None]
        words += [f"--via={label}" for label in self.via]
        try:
            rows = self.tool.rows(subcommand, *words)
        except CommandError as error:
            if not may_fail or error.status != 1:
                raise
            return Reply(str(error), [])
        reply = Reply(" ".join([subcommand, self.tool.database.name, *words]), rows)
        reply.require(len(rows) > 0, "rows, or else a failure")
        reply.require(
            all(row.get("name") != row["dwitlit_id"] for row in rows),
            "`name` only where it differs",
        )
        return reply

    def check_rank(self, direction: str | None) -> None:
        graph = multigraph(self.relations, direction)
        expected = nx.pagerank(graph, alpha=0.85, tol=1e-14, max_iter=1000, weight=None)
        reply = self.ask("rank", direction)
        reply.require(sorted(reply.names()) == sorted(expected), "each place once")
        scores = [row["score"] for row in reply.rows]
        for name, score in zip(reply.names(), scores, strict=True):
            reply.require(abs(score - expected[name]) < 1e-8, f"{expected[name]} for {name}")
        reply.require(scores == sorted(scores, reverse=True), "the highest first")
        reply.require(math.isclose(sum(scores), 1), "a sum of 1")

    def check_components(self, is_strong: bool) -> None:
        find = nx.strongly_connected_components if is_strong else nx.weakly_connected_components
        expected = sorted(sorted(names) for names in find(multigraph(self.relations)))
        reply = self.ask("components", "--strong" if is_strong else None)
        numbers = [row["component"] for row in reply.rows]
        found = partition(zip(reply.names(), numbers, strict=True))
        reply.require(found == expected, f"the components {expected}")
        reply.require(numbers == sorted(numbers), "one component after the other")
        sizes = Counter(numbers)
        reply.require(list(sizes) == list(range(len(sizes))), "numbers from 0")
        reply.require(all(a >= b for a, b in pairwise(sizes.values())), "the largest first")

    def check_path_by_weight(self, start: str, end: str, direction: str | None) -> bool:
        """Gives whether there is a path."""
        graph = multigraph(self.relations, direction)
        expected = nx.single_source_dijkstra_path_length(graph, start, weight="km").get(end)
        reply = self.ask("path", start, end, "--weight=.km", direction, may_fail=True)
        if expected is None:
            reply.require(not reply.rows, "no path")
            return False
        reply.require_walk(graph, start, end)
        names = reply.names()
        for depth, row in enumerate(reply.rows):
            so_far = nx.path_weight(graph, names[: depth + 1], "km")
            reply.require(math.isclose(row["distance"], so_far), f"{so_far} at depth {depth}")
        reply.require(math.isclose(reply.rows[-1]["distance"], expected), f"{expected} in all")
        return True

    def check_cycle(self, start: str) -> bool:
        """Gives whether there is a cycle."""
        graph = multigraph(self.relations)
        depths = nx.single_source_shortest_path_length(graph, start)
        lengths = [depths[last] + 1 for last in graph.predecessors(start) if last in depths]
        reply = self.ask("path", start, start, "--cycle", may_fail=True)
        if not lengths:
            reply.require(not reply.rows, "no cycle")
            return False
        reply.require_walk(graph, start, start)
        reply.require(len(reply.rows) - 1 == min(lengths), f"{min(lengths)} steps")
        return True


def check(program: Path, folder: Path) -> None:
    paths: Counter[bool] = Counter()
    cycles: Counter[bool] = Counter()
    for seed in range(GRAPHS):
        generator = random.Random(seed)
        relations = seeded_relations(generator)
        # Rows that are equal in every column would be one relation, so each gets a number.
        rows = ((*relation, number) for number, relation in enumerate(relations))
        table = write_csv(folder / f"seed-{seed}.csv", ["a", "b", "label", "km", "number"], rows)
        tool = Tool(program, table.with_suffix(".dwdb"))
        tool.import_edges(table, "--label-column", "label")

        via, labels = CHOICES[seed % len(CHOICES)]
        case = Case(tool, via, [relation for relation in relations if relation.label in labels])
        for direction in [None, "--both"]:
            case.check_rank(direction)
        for is_strong in [False, True]:
            case.check_components(is_strong)
        names = list(multigraph(case.relations))
        for _ in range(QUESTIONS):
            start, end = generator.choices(names, k=2)
            for direction in [None, "--backwards", "--both"]:
                paths[case.check_path_by_weight(start, end, direction)] += 1
            cycles[case.check_cycle(start)] += 1
    print(
        f"networkx agrees on the ranks and components of {GRAPHS} graphs, "
        f"on {paths[True]} paths and {cycles[True]} cycles, "
        f"and on {paths[False] + cycles[False]} that do not exist"
    )
