"""Runs the `dwitlit` command and reads its JSON."""

import json
import shlex
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import NotRequired, TypedDict


class Row(TypedDict):
    """The fields that are read from a line of JSON. Each command prints only some of them."""

    dwitlit_id: str
    name: NotRequired[str]
    depth: int
    distance: float
    score: float
    component: int
    target: str
    n: int


def plain_name(row: Row) -> str:
    return row.get("name", row["dwitlit_id"])


class CommandError(Exception):
    def __init__(self, command: list[str], status: int, message: str) -> None:
        super().__init__(f"`{shlex.join(command)}` ended with status {status}: {message.strip()}")
        self.status = status


@dataclass(frozen=True)
class Tool:
    """The command, and the database file that it is given."""

    program: Path
    database: Path

    def run(self, subcommand: str, *arguments: str) -> str:
        command = [str(self.program), subcommand, str(self.database), *arguments]
        done = subprocess.run(command, capture_output=True, encoding="utf-8", check=False)
        if done.returncode != 0:
            raise CommandError(command, done.returncode, done.stderr)
        return done.stdout

    def rows(self, subcommand: str, *arguments: str) -> list[Row]:
        output = self.run(subcommand, *arguments, "--json")
        return [json.loads(line) for line in output.split("\n") if line]

    def import_edges(self, table: Path, *options: str) -> None:
        """Imports a CSV file whose columns `a` and `b` are the ends of each edge."""
        self.run("import", str(table), "--edges", "a,b", *options)
