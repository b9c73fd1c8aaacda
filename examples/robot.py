"""Makes up a floor plan and a robot's walk through it, as wall.csv, scans.csv and poses.csv. It needs only Python."""

import cmath
import csv
import math
import random
from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path

WIDTH, DEPTH, MARGIN, CELL = 30, 16, 2, 0.1  # metres
BEAMS = 18  # ten degrees apart
OUTLINES = [  # a corridor between rooms that look much alike; points are complex numbers
    [0, 30, 30 + 16j, 16j, 0],
    *([x + 6.5j, x + 4.5 + 6.5j] for x in range(0, 30, 6)),
    *([x + 9.5j, x + 4.5 + 9.5j] for x in range(0, 30, 6)),
    *([x, x + 6.5j] for x in range(6, 30, 6)),
    *([x + 9.5j, x + 16j] for x in (6, 12, 24)),
    [20 + 1j, 22 + 1j, 22 + 2.5j],
]
WALLS = [wall for outline in OUTLINES for wall in pairwise(outline)]
ROUTE = [8 + 3j, 11.2 + 5j, 11.2 + 8j, 17.2 + 8j, 17.2 + 12j, 23.2 + 12j, 23.2 + 8j, 28 + 8j]


def distance_to_wall(at: complex) -> float:
    return min(abs(a + min(max(((at - a) / (b - a)).real, 0), 1) * (b - a) - at) for a, b in WALLS)


def range_along(at: complex, bearing: float) -> float:
    turned = [[(end - at) * cmath.rect(1, -bearing) for end in wall] for wall in WALLS]
    crossings = [(a + a.imag / (a.imag - b.imag) * (b - a)).real for a, b in turned if a.imag * b.imag < 0]
    return min(reach for reach in crossings if reach > 0)


def write(name: str, header: list[str], rows: Iterable[Iterable[float]]) -> None:
    with Path(name).open("w", newline="") as file:
        csv.writer(file).writerows([header] * bool(header) + [[f"{value:.4g}" for value in row] for row in rows])


def main() -> None:
    random.seed(0)
    across, up = ([CELL * k - MARGIN for k in range(round((size + 2 * MARGIN) / CELL) + 1)] for size in (WIDTH, DEPTH))
    write("wall.csv", [], ([distance_to_wall(complex(x, y)) for y in up] for x in across))
    at, heading, scans, poses = ROUTE[0], 0.5, [], []
    for goal in ROUTE[1:]:
        while abs(goal - at) > 0.3:
            turn = max(-0.5, min(0.5, math.remainder(cmath.phase(goal - at) - heading, math.tau)))
            forward = 0.4 if abs(turn) < 0.5 else 0.0
            at, heading = at + cmath.rect(forward, heading), heading + turn
            ranges = [range_along(at, heading + math.radians(10 * beam - 85)) for beam in range(BEAMS)]
            seen = [random.gauss(reach, 0.05) if reach < 8 else math.nan for reach in ranges]
            scans.append([random.gauss(forward, 0.04), random.gauss(turn, 0.04), *seen])
            poses.append([at.real, at.imag, heading])
    write("scans.csv", ["forward", "turn", *(f"beam{beam + 1}" for beam in range(BEAMS))], scans)
    write("poses.csv", ["x", "y", "heading"], poses)


if __name__ == "__main__":
    main()
