"""Plain numba filters of bench/models: with_numba.py robot|aircraft|cholera PARTICLES. Prints JSON.

Like svmc, each resamples systematically when the ESS is under half, and finds the mean and sd at every row.
The aircraft's also makes up its terrain and its flight.
"""

import json
import math
import sys
import time
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

jit = numba.njit(fastmath=True)


@jit
def look_up(table: Any, a: float, b: float) -> float:
    a, b = min(max(a, 0.0), table.shape[0] - 1.000001), min(max(b, 0.0), table.shape[1] - 1.000001)
    i, j = int(a), int(b)
    near = table[i, j] + (b - j) * (table[i, j + 1] - table[i, j])
    far = table[i + 1, j] + (b - j) * (table[i + 1, j + 1] - table[i + 1, j])
    return float(near + (a - i) * (far - near))


@jit
def close_row(states: Any, log_weights: Any, moments: Any) -> tuple[Any, float]:
    """Normalises the log weights in place. Gives the cloud to go on with, and the row's log evidence."""
    count, top = len(states), log_weights.max()
    weights = np.exp(log_weights - top)
    total = weights.sum()
    weights /= total
    for p in range(count):
        for i in range(states.shape[1]):
            moments[0, i] += weights[p] * states[p, i]
            moments[1, i] += weights[p] * states[p, i] ** 2
    evidence = top + math.log(total)
    log_weights -= evidence
    if (weights**2).sum() * count < 2:
        return states, evidence
    drawn, offset, parent, reached = np.empty_like(states), np.random.random(), 0, weights[0]
    for p in range(count):
        while reached * count < p + offset and parent < count - 1:
            parent += 1
            reached += weights[parent]
        for i in range(states.shape[1]):
            drawn[p, i] = states[parent, i]
    log_weights[:] = -math.log(count)
    return drawn, evidence


@jit
def robot(count: int, rng: Any, wall: Any, wheels: Any, ranges: Any) -> float:
    states = rng.random((count, 3)) * np.array([30, 16, 2 * math.pi])
    log_weights, moments, total = np.full(count, -math.log(count)), np.zeros((len(wheels), 2, 3)), 0.0
    for t in range(len(wheels)):
        for p in range(count):
            x, y, heading = states[p, 0], states[p, 1], states[p, 2]
            if t > 0:
                moved = rng.normal(wheels[t, 0], 0.06)
                x += rng.normal(moved * math.cos(heading), 0.03)
                y += rng.normal(moved * math.sin(heading), 0.03)
                heading += rng.normal(wheels[t, 1], 0.06)
                states[p, 0], states[p, 1], states[p, 2] = x, y, heading
            for beam in range(ranges.shape[1]):
                reach = ranges[t, beam]
                if reach >= 0:
                    bearing = heading + math.radians(10 * beam - 85)
                    miss = look_up(
                        wall, 10 * (x + 2 + reach * math.cos(bearing)), 10 * (y + 2 + reach * math.sin(bearing))
                    )
                    bell = math.exp(-0.5 * (miss / 0.3) ** 2) / (0.3 * math.sqrt(2 * math.pi))
                    log_weights[p] += math.log(0.9 * bell + 0.1)
        states, evidence = close_row(states, log_weights, moments[t])
        total += evidence
    return total


@jit
def aircraft(count: int, rng: Any, ground: Any, rows: Any) -> float:
    states, scale = rng.random((count, 2)) * 30000, (len(ground) - 1) / 30000
    log_weights, moments, total = np.full(count, -math.log(count)), np.zeros((len(rows), 2, 2)), 0.0
    for t in range(len(rows)):
        for p in range(count):
            if t > 0:
                states[p, 0] += rng.normal(rows[t, 0], 10)
                states[p, 1] += rng.normal(rows[t, 1], 10)
            error = rows[t, 2] - look_up(ground, scale * states[p, 0], scale * states[p, 1])
            log_weights[p] -= error**2 / 200 + 0.5 * math.log(200 * math.pi)
        states, evidence = close_row(states, log_weights, moments[t])
        total += evidence
    return total


@jit
def cholera(count: int, rng: Any, reports: Any, steps: Any) -> float:
    """`steps` has the population, its growth, the contact rate and the water's force, for each row and step."""
    first, dt = np.array([0.621, 0.378, 0.000843, 0.000972, 1.16e-7, 0, 0]), 1 / 240
    states = np.ones((count, 1)) * first * steps[0, 0, 0] / first.sum()
    log_weights, moments, total = np.full(count, -math.log(count)), np.zeros((len(reports), 2, 7)), 0.0
    for t in range(len(reports)):
        for p in range(count):
            s, i, r1, r2, r3, negative = (
                states[p, 0],
                states[p, 1],
                states[p, 2],
                states[p, 3],
                states[p, 4],
                states[p, 6],
            )
            deaths = 0.0
            for k in range(steps.shape[1]):
                pop, growth, beta, water = steps[t, k, 0], steps[t, k, 1], steps[t, k, 2], steps[t, k, 3]
                infections = s * (water + i / pop * rng.normal(beta, 3.13 / math.sqrt(dt)))
                deaths += dt * 0.06 * i
                s += dt * (growth + 0.02 * (pop - s) + 57.3 * r3 - infections)
                r3 += dt * (57.3 * r2 - 57.32 * r3)
                r2 += dt * (57.3 * r1 - 57.32 * r2)
                r1 += dt * (20.8 * i - 57.32 * r1)
                i += dt * (infections - 20.88 * i)
                negative += min(s, i) < 0
                s, i = max(s, 0), max(i, 0)
            for k, value in enumerate((s, i, r1, r2, r3, deaths, negative)):
                states[p, k] = value
            sd = 0.23 * deaths + 1e-18
            density = math.exp(-0.5 * ((reports[t] - deaths) / sd) ** 2) / (sd * math.sqrt(2 * math.pi))
            log_weights[p] += math.log(1e-18 + (0 if negative else density))
        states, evidence = close_row(states, log_weights, moments[t])
        total += evidence
    return total


def robot_data() -> tuple[Any, ...]:
    scans = np.loadtxt("scans.csv", delimiter=",", skiprows=1)
    return np.loadtxt("wall.csv", delimiter=","), scans[:, :2].copy(), np.nan_to_num(scans[:, 2:], nan=-1)


def aircraft_data() -> tuple[Any, ...]:
    rng, waves = np.random.default_rng(0), np.hypot(*np.meshgrid(*[np.fft.fftfreq(400)] * 2))
    ground = np.fft.ifft2(np.fft.fft2(rng.normal(size=(400, 400))) / (waves + 0.01) ** 2.5).real
    ground = np.round(150 * ground / ground.std(), 1)
    moves = 100 * np.column_stack([np.cos(np.arange(150) / 80), np.sin(np.arange(150) / 80)])
    track = (8000 + np.cumsum(rng.normal(moves, 10), axis=0)) * 399 / 30000
    rows = np.column_stack([moves, rng.normal([look_up(ground, *at) for at in track], 10)])
    np.savetxt("ground.csv", ground, "%g", ",")
    np.savetxt("flight.csv", rows, "%.9g", ",", header="east,north,height", comments="")
    return ground, rows


def cholera_data() -> tuple[Any, ...]:
    reports = np.loadtxt("cholera.csv", delimiter=",", skiprows=1)[:, 1].copy()
    known = np.loadtxt("cholera-covariates.csv", delimiter=",", skiprows=1).T
    trend, growth, pop, *season = (np.interp(1891 + np.arange(20 * len(reports)) / 240, known[0], c) for c in known[1:])
    beta = np.exp(-0.00498 * trend + np.dot([0.747, 6.38, -3.44, 4.23, 3.33, 4.55], season))
    water = np.exp(np.dot(np.log([0.184, 0.0786, 0.0584, 0.00917, 0.000208, 0.0124]), season))
    return reports, np.column_stack([pop, growth, beta, water]).reshape(-1, 20, 4)


def main() -> None:
    jobs: dict[str, tuple[Callable[..., float], Callable[[], tuple[Any, ...]]]] = {
        "robot": (robot, robot_data),
        "aircraft": (aircraft, aircraft_data),
        "cholera": (cholera, cholera_data),
    }
    run, read = jobs[sys.argv[1]]
    data, seconds, evidences = read(), [], []
    for seed in range(4):  # the first compiles
        began = time.perf_counter()
        evidences.append(run(int(sys.argv[2]), np.random.default_rng(seed), *data))
        seconds.append(time.perf_counter() - began)
    print(json.dumps({"seconds": float(np.median(seconds[1:])), "log_evidence": float(np.median(evidences))}))


if __name__ == "__main__":
    main()
