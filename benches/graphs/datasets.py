"""The graphs that are measured, and their CSV files."""

import csv
import random
import re
import subprocess
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

Edge = tuple[str, str]

EDGES_PER_NAME = 5


@dataclass(frozen=True)
class Dataset:
    """A directed graph without parallel edges."""

    title: str
    edges: Sequence[Edge]

    def names(self) -> list[str]:
        """Both ends of every edge, once each, in the order in which they appear."""
        return list(dict.fromkeys(name for edge in self.edges for name in edge))

    def hub(self) -> str:
        """The name that most edges lead to."""
        return Counter(target for _, target in self.edges).most_common(1)[0][0]


def seeded(edge_count: int) -> Dataset:
    """Random edges in random order, with evenly drawn sources and skewed targets.

    Squaring a uniform number gives the first of n names 1/sqrt(n) of all edges, which is about
    2,200 of a million. The names are shuffled, so a name does not tell how popular it is.
    """
    generator = random.Random(1)
    names = [f"user{number}" for number in range(edge_count // EDGES_PER_NAME)]
    generator.shuffle(names)
    distinct: dict[Edge, None] = {}
    while len(distinct) < edge_count:
        source = generator.choice(names)
        target = names[int(len(names) * generator.random() ** 2)]
        if source != target:
            distinct[source, target] = None
    return Dataset(f"{edge_count} edges", list(distinct))


def debian() -> Dataset:
    """An edge from each package in apt's index to each dependency, alternatives included."""
    index = subprocess.check_output(["apt-cache", "dumpavail"], encoding="utf-8", errors="replace")
    distinct: dict[Edge, None] = {}
    package = ""
    for line in index.splitlines():
        field, _, value = line.partition(": ")
        if field == "Package":
            package = value
        elif field in ("Depends", "Pre-Depends"):
            # For example `libc6 (>= 2.34), python3:any, mawk | gawk`.
            for dependency in re.findall(r"(?:^|[,|])\s*([a-z0-9][a-z0-9+.-]*)", value):
                distinct[package, dependency] = None
    if not distinct:
        raise SystemExit("apt's package index is empty; run `apt-get update`")
    return Dataset(f"Debian's {len(distinct)} dependencies", list(distinct))


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> Path:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows(rows)
    return path
