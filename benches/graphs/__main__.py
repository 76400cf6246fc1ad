"""Times dwitlit on an imported graph beside SQLite, Kuzu and igraph, and prints Markdown.

    pip install -r benches/graphs/requirements.txt
    python3 benches/graphs target/release/dwitlit seeded

A peer tries several forms of each task, whose times go to standard error, and counts with its
quickest. A figure is the median of the rounds, in which the engines take turns. The run fails if
any two answers differ. The files go into a temporary folder in the current one.
"""

import argparse
import shutil
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import datasets
from answers import MismatchError
from report import print_table
from tool import CommandError

PARTS = ["import", "questions", "algorithms"]


class Arguments(argparse.Namespace):
    dwitlit: Path
    graph: str
    edges: int
    rounds: int
    only: list[str]


def program(text: str) -> Path:
    found = shutil.which(text)
    if found is None:
        raise argparse.ArgumentTypeError(f"{text} is not a program")
    return Path(found).absolute()


def at_least(least: int) -> Callable[[str], int]:
    def number(text: str) -> int:
        if int(text) < least:
            raise argparse.ArgumentTypeError(f"it must be at least {least}")
        return int(text)

    return number


def parts(text: str) -> list[str]:
    chosen = text.split(",")
    if not set(chosen) <= set(PARTS):
        raise argparse.ArgumentTypeError(f"the parts are {','.join(PARTS)}")
    return chosen


def parse_arguments() -> Arguments:
    parser = argparse.ArgumentParser(
        prog="python3 benches/graphs",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("dwitlit", type=program, help="the path of the tool")
    parser.add_argument(
        "graph",
        choices=["seeded", "debian", "check"],
        help="random edges; the dependencies in apt's package index; "
        "or no timing, but a comparison of answers with networkx",
    )
    parser.add_argument(
        "--edges",
        type=at_least(1000),
        default=1_000_000,
        metavar="N",
        help="the size of the seeded graph, which has a fifth as many names (default: %(default)s)",
    )
    parser.add_argument(
        "--rounds", type=at_least(1), default=5, metavar="N", help="(default: %(default)s)"
    )
    parser.add_argument(
        "--only", type=parts, default=PARTS, metavar="PARTS", help=f"some of {','.join(PARTS)}"
    )
    return parser.parse_args(namespace=Arguments())


def run(arguments: Arguments, folder: Path) -> None:
    # Each part is imported where it is used, so that it needs only its own peers installed.
    if arguments.graph == "check":
        from check import check

        check(arguments.dwitlit, folder)
        return

    dataset = datasets.debian() if arguments.graph == "debian" else datasets.seeded(arguments.edges)
    if "import" in arguments.only or "questions" in arguments.only:
        from databases import compare

        results = compare(arguments.dwitlit, dataset, folder, arguments.only, arguments.rounds)
        print_table(dataset.title, results)
    if "algorithms" in arguments.only:
        from algorithms import Algorithms

        results = Algorithms(arguments.dwitlit, dataset, folder, arguments.rounds).compare()
        print_table(f"algorithms, {dataset.title}", results)


def main() -> None:
    arguments = parse_arguments()
    # The system's temporary folder may be in memory, where syncing costs nothing.
    with tempfile.TemporaryDirectory(prefix=".tmp", dir=".") as folder:
        try:
            run(arguments, Path(folder).absolute())
        except (CommandError, MismatchError) as error:
            sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
