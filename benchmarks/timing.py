"""What every benchmark shares: its command line, its clock and its tables."""

import argparse
import platform
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import psutil

IMAGES = Path(__file__).parent.parent / "docs" / "images"


def parser(doc: str | None) -> argparse.ArgumentParser:
    arguments = argparse.ArgumentParser(description=doc)
    arguments.add_argument("--quick", action="store_true", help="a small run, to see that it works")
    return arguments


def best_of(repeats: int, work: Callable[[], Any]) -> float:
    """The shortest of several runs, in seconds, after one that compiles and fills the caches."""
    return in_turns(repeats, work)[0]


def in_turns(repeats: int, *works: Callable[[], Any]) -> list[float]:
    """`best_of` for each, taking turns, so that a slow spell of the machine meets all alike."""
    rounds = [[seconds_of(work) for work in works] for _ in range(repeats + 1)]
    return [min(seconds) for seconds in zip(*rounds[1:], strict=True)]


def seconds_of(work: Callable[[], Any]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def machine() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    processor = names[0] if names else platform.processor()
    return f"{psutil.cpu_count()} cores of {processor}, Python {platform.python_version()}"


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Print a Markdown table, each row as soon as it is known."""
    print(f"\n{_line(header)}\n{_line(['---'] * len(header))}")
    for row in rows:
        print(_line(row), flush=True)


def _line(cells: Sequence[Any]) -> str:
    return "| " + " | ".join(f"{c:.3g}" if isinstance(c, float) else str(c) for c in cells) + " |"
