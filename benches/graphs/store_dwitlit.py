"""dwitlit, as whole commands on the file as `import --edges` left it.

Each figure includes starting the process and opening the file.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from answers import Answer
from store import Question, Store
from timing import Form
from tool import Tool

QUERIES = {
    Question.CLOSURE: "SELECT count(*) AS n FROM reach('{hub}', 'backwards', NULL, 'edge')",
    Question.TWO_STEPS: "SELECT count(*) AS n FROM reach('{hub}', 'backwards', 2, 'edge')",
    Question.MOST_LINKED: (
        "SELECT target, count(*) AS n FROM relations GROUP BY 1 ORDER BY n DESC, target LIMIT 10"
    ),
}


@dataclass(frozen=True)
class Dwitlit:
    tool: Tool
    edges: Path

    def imports(self) -> Sequence[Form[Store]]:
        def run() -> Store:
            self.tool.import_edges(self.edges)
            return self

        return [Form("import --edges", run, lambda: self.tool.database.unlink(missing_ok=True))]

    def edge_count(self) -> int:
        return self.tool.rows("sql", "SELECT count(*) AS n FROM nodes")[0]["n"]

    def size(self) -> int:
        return self.tool.database.stat().st_size

    def forms(self, question: Question, hub: str) -> Sequence[Form[Answer]]:
        query = QUERIES[question].format(hub=hub)

        def run() -> Answer:
            rows = self.tool.rows("sql", query)
            if question is Question.MOST_LINKED:
                return [cell for row in rows for cell in (row["target"], row["n"])]
            return [rows[0]["n"]]

        return [Form(query, run)]

    def close(self) -> None:
        """Nothing stays open between commands."""
