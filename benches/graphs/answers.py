"""Comparing one engine's answers with another's."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence

Answer = Sequence[str | float]


class MismatchError(Exception):
    """Two engines gave different answers."""


def are_equal(ours: Answer, theirs: Answer) -> bool:
    """Names and counts must be the same, and fractions the same to six digits."""
    return len(ours) == len(theirs) and all(
        math.isclose(a, b, rel_tol=1e-6) if type(a) is float and type(b) is float else a == b
        for a, b in zip(ours, theirs, strict=True)
    )


def partition(components: Iterable[tuple[str, int]]) -> list[list[str]]:
    """Groups names by their component's number, in a form that does not depend on the numbers."""
    members: defaultdict[int, list[str]] = defaultdict(list)
    for name, number in components:
        members[number].append(name)
    return sorted(sorted(names) for names in members.values())
