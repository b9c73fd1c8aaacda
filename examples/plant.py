"""Writes a made-up record of a mass on a stiffening spring: python3 plant.py [SEED] > record.csv"""

import random
import sys

ROWS, STEP = 3000, 0.1


def main() -> None:
    draws = random.Random(int(sys.argv[1]) if sys.argv[1:] else 0)
    position = speed = force = 0.0
    print("force,position")
    for row in range(ROWS):
        if row % 10 == 0:
            force = draws.uniform(-3, 3)
        speed += STEP * (force - 0.8 * speed - position - position**3)
        position += STEP * speed
        print(f"{force:.4f},{position + draws.gauss(0, 0.01):.4f}")


if __name__ == "__main__":
    main()
