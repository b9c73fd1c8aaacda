"""Reads a filter's results from standard input, and scores them against the true states: score.py DATA."""

import csv
import math
import statistics
import sys
from collections.abc import Iterable
from pathlib import Path

from track import read

Row = dict[str, str]
CHANNELS = list(zip(read("C.csv"), read("offset.csv"), strict=True))


def columns(row: Row, prefix: str, count: int) -> list[float]:
    return [float(row[f"{prefix}{i + 1}"]) for i in range(count)]


def signal(x: list[float]) -> list[float]:
    return [a * x[0] + b * x[1] + offset for (a, b), (offset,) in CHANNELS]


def rms(distances: Iterable[float]) -> float:
    return math.sqrt(statistics.fmean(distance**2 for distance in distances))


def main() -> None:
    results = list(csv.DictReader(sys.stdin))
    truth = [columns(row, "x", 2) for row in csv.DictReader(Path(sys.argv[1]).read_text().splitlines())]
    means = [columns(row, "mean_", 2) for row in results]
    print(f"{'':>10} {'state':>8}   error in the next row's signal")
    print(f"{'rows':>10} {'error':>8} {'learned dynamics':>18} {'no dynamics':>13}")
    for first, last in ((1, 100), (100, 400), (400, 1000), (1000, len(truth))):
        rows, label = range(first, last), f"{first + 1}-{last}"
        state = rms(math.dist(means[t], truth[t]) for t in rows)
        learned = rms(math.dist(columns(results[t], "pred_", len(CHANNELS)), signal(truth[t])) for t in rows)
        still = rms(math.dist(signal(means[t - 1]), signal(truth[t])) for t in rows)
        print(f"{label:>10} {state:8.3f} {learned:18.3f} {still:13.3f}")


if __name__ == "__main__":
    main()
