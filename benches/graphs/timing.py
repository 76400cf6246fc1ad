"""Times engines against each other, and compares their answers."""

import gc
import os
import statistics
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from answers import Answer, MismatchError, are_equal
from report import SECONDS, Result, show

T = TypeVar("T")

THREAD_COUNTS = sorted({1, os.cpu_count() or 1})

# How often a quick form runs, and how long a slow one may take, before its time is noted.
TRIAL_RUNS = 5
TRIAL_SECONDS = 1.0


@dataclass(frozen=True)
class Form(Generic[T]):
    """One way for an engine to do a task. `prepare` runs before each `run`, off the clock."""

    description: str
    run: Callable[[], T]
    prepare: Callable[[], object] = lambda: None


def race(
    title: str,
    engines: Mapping[str, Sequence[Form[T]]],
    answer_of: Callable[[T], Answer],
    rounds: int,
    calls: int = 1,
) -> Result:
    """Finds each engine's quickest form, and gives its median time with the engines taking turns.

    Every run of every form must have the same answer, which `answer_of` reads off the clock.
    Where a run makes several `calls`, the time is for one of them.
    """
    first_answer: Answer | None = None

    def measure(engine: str, form: Form[T]) -> float:
        nonlocal first_answer
        form.prepare()
        # A collection would charge a peer for going through this program's own lists of edges.
        gc.disable()
        started = time.perf_counter()
        outcome = form.run()
        seconds = time.perf_counter() - started
        gc.enable()
        answer = answer_of(outcome)
        if first_answer is None:
            first_answer = answer
        if not are_equal(first_answer, answer):
            raise MismatchError(
                f"{title}: {next(iter(engines))} gives {first_answer}, "
                f"and {engine} gives {answer} with {form.description}"
            )
        return seconds

    def trial(engine: str, form: Form[T]) -> float:
        times: list[float] = []
        while len(times) < TRIAL_RUNS and sum(times) < TRIAL_SECONDS:
            times.append(measure(engine, form))
        print(f"  {engine}, {show(min(times), SECONDS)}: {form.description}", file=sys.stderr)
        return min(times)

    print(title, file=sys.stderr)
    quickest: dict[str, Form[T]] = {}
    for engine, forms in engines.items():
        trials = [trial(engine, form) for form in forms]
        quickest[engine] = forms[trials.index(min(trials))]

    times: dict[str, list[float]] = {engine: [] for engine in engines}
    for _ in range(rounds):
        for engine, form in quickest.items():
            times[engine].append(measure(engine, form) / calls)
    return Result(title, SECONDS, {engine: statistics.median(times[engine]) for engine in engines})
