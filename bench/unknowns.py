"""On one core: an unknown function beside the same filters in NumPy, and SMC² beside the particles package's."""

import os
import subprocess
import time

os.environ["OMP_NUM_THREADS"] = "1"

import numpy as np
from common import OUT, ROOT, machine, publish, run_filter, table
from numpy.typing import NDArray

Array = NDArray[np.float64]
ROWS, PARTICLES, MEMBERS, NESTED = 1000, 1000, 1000, 100
POINTS, LENGTH, TREND, NOISE, SENSOR = np.linspace(-4, 4, 25), 0.45, 0.25, 0.04, 1e-4
SPRING = f"""
state = {{ names = ["x", "v"], mean = 0, variance = 1e-4 }}
dynamics.update = ["v += 0.1 * (u - x - friction(v))", "x += 0.1 * v"]
emission = {{ mean = ["x"], noise = {SENSOR} }}
[functions.friction]
inducing = {POINTS.tolist()}
length_scale = {LENGTH}
kernel_variance = 1
trend_variance = {TREND}
noise = {NOISE}
"""
AUTOREGRESSION = f"""
parameters.a.prior = "normal(0.2, 0.15)"
state = {{ mean = 0, variance = 1 }}
dynamics = {{ next = ["a * x1"], noise = 0.25 }}
emission = {{ mean = ["x1"], noise = 0.25 }}
filter = {{ method = "smc2", members = {MEMBERS}, particles = {NESTED} }}
"""


def bumps(speeds: Array) -> Array:
    return np.exp(-0.5 * (np.subtract.outer(speeds, POINTS) / LENGTH) ** 2)


def in_numpy(rows: Array) -> tuple[float, float]:
    """The seconds and the log evidence of particles that each keep a mean and a covariance of the weights."""
    random, size = np.random.default_rng(0), len(POINTS) + 2
    whitening = np.linalg.inv(np.linalg.cholesky(bumps(POINTS) + 1e-6 * np.eye(len(POINTS)))).T
    place, speed = random.normal(0, 0.01, (2, PARTICLES))
    means, doubts = np.zeros((PARTICLES, size)), np.eye(size) * np.ones((PARTICLES, 1, 1))
    weights, evidence, began = np.full(PARTICLES, 1 / PARTICLES), 0.0, time.perf_counter()
    for t, (push, seen) in enumerate(rows):
        if PARTICLES * np.sum(weights**2) > 2:
            parents = np.cumsum(weights)[:-1].searchsorted((np.arange(PARTICLES) + random.random()) / PARTICLES)
            place, speed, means, doubts = (part[parents] for part in (place, speed, means, doubts))
            weights[:] = 1 / PARTICLES
        if t > 0:
            features = np.column_stack([bumps(speed) @ whitening, TREND**0.5 * speed, np.full(PARTICLES, TREND**0.5)])
            gains = np.matmul(doubts, features[:, :, None])[:, :, 0]
            sds, normals = np.sqrt(np.einsum("pi,pi->p", gains, features) + NOISE), random.normal(size=PARTICLES)
            speed = speed + 0.1 * (push - place - np.einsum("pi,pi->p", means, features) - sds * normals)
            place = place + 0.1 * speed
            gains /= sds[:, None]
            means += gains * normals[:, None]
            doubts -= gains[:, :, None] * gains[:, None, :]
        weights *= np.exp(-0.5 * (seen - place) ** 2 / SENSOR) / np.sqrt(2 * np.pi * SENSOR)
        evidence += np.log(weights.sum())
        weights /= weights.sum()
    return time.perf_counter() - began, evidence


def by_svmc(model: str, data: str, *words: object) -> tuple[float, float]:
    (OUT / "model.toml").write_text(model)
    runs = [run_filter(OUT / data, "--model", OUT / "model.toml", "--threads", 1, *words) for _ in range(3)]
    return float(np.median([run["seconds"] for run in runs])), runs[0]["log_evidence"]


def line(job: str, own: tuple[float, float], name: str, peer: tuple[float, float]) -> list[str]:
    return [job, f"{own[0]:.3f}", name, f"{peer[0] / own[0]:.1f}", f"{own[1]:.1f}; {peer[1]:.1f}"]


def main() -> None:
    OUT.mkdir(parents=True, exist_ok=True)
    random, place, speed, rows = np.random.default_rng(0), 0.0, 0.0, []
    for push in np.repeat(random.uniform(-3, 3, ROWS // 10), 10):
        rows.append((push, place + random.normal(0, SENSOR**0.5)))
        speed += 0.1 * (push - place - 0.3 * speed - 0.8 * np.tanh(4 * speed) + random.normal(0, NOISE**0.5))
        place += 0.1 * speed
    spring = np.column_stack([np.roll(np.array(rows)[:, 0], 1), np.array(rows)[:, 1]])
    np.savetxt(OUT / "spring.csv", spring, delimiter=",", header="u,y", comments="")
    states = [random.normal()]
    for _ in range(119):
        states.append(0.8 * states[-1] + random.normal(0, 0.5))
    np.savetxt(OUT / "series.csv", np.array(states) + random.normal(0, 0.5, len(states)))
    peer = [ROOT / "build/particles/bin/python", "-B", ROOT / "bench/peers/particles_smc2.py", OUT / "series.csv"]
    seconds, _, evidence = map(float, subprocess.check_output([*map(str, (*peer, MEMBERS, NESTED))], text=True).split())
    plain, driven = in_numpy(spring), ("spring.csv", "--inputs", "u")
    lines = [
        line("a function of 25 points in 1,000 particles, 1,000 rows", by_svmc(SPRING, *driven), "NumPy", plain),
        line("the same under `ekf`", by_svmc(SPRING, *driven, "--method", "ekf"), "the same particles", plain),
        line(
            "`smc2`, 1,000 × 100, 120 rows",
            by_svmc(AUTOREGRESSION, "series.csv"),
            "`particles` 0.4",
            (seconds, evidence),
        ),
    ]
    header = ["job", "svmc's seconds", "peer", "its time over svmc's", "log evidence: svmc's; its"]
    publish("unknowns.md", f"{machine()}\n\n{table(header, lines)}")


main()
