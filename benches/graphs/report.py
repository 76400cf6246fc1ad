"""Figures as Markdown tables."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

# Each unit with its size, the largest first.
Units = Sequence[tuple[float, str]]

SECONDS: Units = [(1, " s"), (1e-3, " ms"), (1e-6, " µs")]
BYTES: Units = [(1e9, " GB"), (1e6, " MB"), (1e3, " kB")]
TIMES: Units = [(1, "×")]

OURS = "dwitlit"


@dataclass(frozen=True)
class Result:
    """One row of a table: a figure for each engine, where less is better."""

    title: str
    units: Units
    figures: Mapping[str, float]


def show(value: float, units: Units) -> str:
    """Two significant digits, which is as many as hold from one run to the next."""
    rounded = float(f"{value:.1e}")
    size, unit = next((pair for pair in units if rounded >= pair[0]), units[-1])
    scaled = round(rounded / size, 9)
    decimals = max(0, 1 - math.floor(math.log10(scaled)))
    return f"{scaled:.{decimals}f}{unit}"


def print_table(title: str, results: Sequence[Result]) -> None:
    engines = list(results[0].figures)
    print(f"| {title} | {' | '.join(engines)} | ratio |")
    print("| --- |" + " --: |" * (len(engines) + 1))
    for result in results:
        cells = [result.title]
        for engine in engines:
            figure = result.figures[engine]
            text = show(figure, result.units)
            cells.append(f"**{text}**" if figure == min(result.figures.values()) else text)
        best_peer = min(result.figures[engine] for engine in engines if engine != OURS)
        cells.append(show(best_peer / result.figures[OURS], TIMES))
        print(f"| {' | '.join(cells)} |")
    print(flush=True)
