"""Streams the NASCAR system (Linderman et al. 2017) as CSV: the true state, then 50 noisy channels.

The state circles a track of two bends and two straights, each with linear dynamics of its own.
"""

import argparse
import math
import random
from pathlib import Path

HERE = Path(__file__).parent


def logistic(x: float) -> float:
    return (1 + math.tanh(x / 2)) / 2


def turn(z: complex, centre: float, angle: float) -> complex:
    return centre + (z - centre) * complex(math.cos(angle), math.sin(angle))


def drive(z: complex) -> complex:
    """The mean of the next state, with the plane as complex numbers."""
    right, left, top = logistic(100 * z.real - 200), logistic(-100 * z.real - 200), logistic(100 * z.imag)
    straight = z + (0.1 * top - 0.25 * (1 - top))
    return right * turn(z, 2, -math.pi / 24) + (1 - right) * (left * turn(z, -2, -math.pi / 48) + (1 - left) * straight)


def read(name: str) -> list[list[float]]:
    return [[float(cell) for cell in line.split(",")] for line in (HERE / name).read_text().splitlines()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=2000)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    noise = random.Random(arguments.seed)
    channels = list(zip(read("C.csv"), read("offset.csv"), strict=True))
    print("x1,x2", *(f"y{c + 1}" for c in range(len(channels))), sep=",")
    z = complex(0, 5)
    for _ in range(arguments.steps):
        y = (noise.gauss(a * z.real + b * z.imag + offset, 0.1) for (a, b), (offset,) in channels)
        print(*(f"{value:.6f}" for value in (z.real, z.imag, *y)), sep=",")
        z = drive(z) + math.sqrt(0.001) * complex(noise.gauss(0, 1), noise.gauss(0, 1))


if __name__ == "__main__":
    main()
