"""Draws the times in a report of the kit's check: gpu_plot.py REPORT IMAGE"""

import csv
import re
import sys
from collections import defaultdict
from pathlib import Path

import matplotlib.pyplot as plt

Curves = dict[str, list[tuple[float, float]]]


def bench_curves(report: str) -> Curves:
    curves: Curves = defaultdict(list)
    for model, _, particles, microseconds, *_ in csv.reader(re.findall(r"^\w+,cuda,.*", report, re.M)):
        curves[model].append((float(particles), float(microseconds)))
    return curves


def peer_curves(report: str, model: str) -> Curves:
    header, *rows = (
        [cell.strip().replace(",", "") for cell in line.split("|")[2:-2]]
        for line in re.findall(rf"^\| (?:µs a row|{model}) \|.*", report, re.M)
    )
    return {name: [(float(row[0]), float(row[i])) for row in rows] for i, name in enumerate(header) if i > 0}


def main() -> None:
    report = Path(sys.argv[1]).read_text()
    panels = {"svmc bench": bench_curves(report)}
    panels |= {f"{model}, beside the peers": peer_curves(report, model) for model in ("bootstrap", "gp")}
    figure, axes = plt.subplots(1, len(panels), figsize=(12, 3.8), sharey=True, layout="constrained")
    for panel, (title, curves) in zip(axes, panels.items(), strict=True):
        for name, points in curves.items():
            panel.loglog(*zip(*sorted(points), strict=True), "o-", label=name, markersize=4)
        panel.set(title=title, xlabel="particles")
        panel.grid(alpha=0.3)
        panel.legend()
    axes[0].set_ylabel("µs a row")
    figure.suptitle(re.findall(r"^cuda +usable: ([^,]+)", report, re.M)[0])
    figure.savefig(sys.argv[2], dpi=90)


if __name__ == "__main__":
    main()
