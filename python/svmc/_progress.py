"""A one-line progress bar, and notes on long work."""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Progress = bool | Callable[[int, int], object] | None
"""True for a bar, False for none, None for one on a terminal or in a notebook; or a function of (done, total)."""


def _is_watched() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


def note(text: str) -> None:
    """Tells of a choice that was made for the caller."""
    logging.getLogger("svmc").info(text)
    if _is_watched():
        print(f"\rsvmc: {text}", file=sys.stderr, flush=True)


@contextmanager
def reporting(progress: Progress, total: int, unit: str) -> Iterator[Callable[[int], object]]:
    """Gives a function that takes how much is done."""
    if callable(progress):
        yield lambda done: progress(done, total)
        return
    wanted = _is_watched() if progress is None else progress
    began = time.monotonic()
    due, line = began + (0 if progress else 1), ""

    def draw(done: int) -> None:
        nonlocal due, line
        now = time.monotonic()
        if wanted and done > 0 and (now >= due or (line and done == total)):
            left = (now - began) * (total - done) / done
            due, line = now + 0.2, f"[{'#' * (30 * done // total):.<30}] {done} of {total} {unit}, {left:.0f} s left"
            print(f"\r{line}   ", end="", file=sys.stderr, flush=True)

    try:
        yield draw
    finally:
        if line:
            print(file=sys.stderr)
