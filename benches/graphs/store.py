"""What the comparison asks of each database."""

from collections.abc import Sequence
from enum import Enum
from typing import Protocol

from answers import Answer
from timing import Form


class Question(Enum):
    """What reaches the hub does not include the hub. Ties among the most linked go by name."""

    CLOSURE = "count all that reaches the largest hub"
    TWO_STEPS = "count what reaches it in two steps"
    MOST_LINKED = "the ten most linked, with `GROUP BY`"


class Store(Protocol):
    def imports(self) -> Sequence[Form["Store"]]:
        """The ways to import the edges into a new file. Each gives this store when it is done."""

    def edge_count(self) -> int:
        """How many edges the last import left on disk."""

    def size(self) -> int:
        """The bytes of the imported file."""

    def forms(self, question: Question, hub: str) -> Sequence[Form[Answer]]:
        """The ways to ask a question. An answer is the cells of its rows, in one list."""

    def close(self) -> None:
        """Closes the file, if it is open."""
