"""Reads a filter's results from standard input, and shows it learning: score.py DATA."""

import csv
import math
import statistics
import sys
from pathlib import Path


def main() -> None:
    results = list(csv.DictReader(sys.stdin))
    truth = list(csv.DictReader(Path(sys.argv[1]).read_text().splitlines()))
    print(f"{'rows':>12} {'nats a step':>12} {'state error':>12} {'forecast error':>15}")
    for first, last in ((1, 20), (20, 100), (100, 400), (400, 1000), (1000, len(truth))):
        pairs = list(zip(results[first:last], truth[first:last], strict=True))

        def error(
            guess: str, true: str, count: int, pairs: list[tuple[dict[str, str], dict[str, str]]] = pairs
        ) -> float:
            gaps = (float(r[f"{guess}{i}"]) - float(t[f"{true}{i}"]) for r, t in pairs for i in range(1, count + 1))
            return math.sqrt(statistics.fmean(gap * gap for gap in gaps))

        evidence = statistics.fmean(float(result["log_evidence"]) for result, _ in pairs)
        rows = f"{first + 1}-{last}"
        print(f"{rows:>12} {evidence:12.2f} {error('mean_', 'x', 2):12.4f} {error('pred_', 'y', 50):15.4f}")
    print("The forecast is of the next row's channels, whose own noise is 0.1.")


if __name__ == "__main__":
    main()
