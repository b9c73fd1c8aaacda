"""Prints the spike counts of 40 cells that are tuned to a rhythm's phase, as CSV. It needs only Python."""

import math
import random

CELLS, BINS = 24, 3000


def poisson(rate: float) -> int:
    count, clock = 0, random.expovariate(rate)
    while clock < 1:
        count, clock = count + 1, clock + random.expovariate(rate)
    return count


def main() -> None:
    random.seed(0)
    print(*(f"cell{i + 1}" for i in range(CELLS)), sep=",")
    phase = 0.0
    for _ in range(BINS):
        phase = (phase + random.gauss(0.15, 0.03)) % math.tau
        rates = [0.5 * math.exp(1.5 * math.cos(phase - math.tau * i / CELLS)) for i in range(CELLS)]
        print(*map(poisson, rates), sep=",")


if __name__ == "__main__":
    main()
