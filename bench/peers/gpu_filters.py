"""The two filters that the GPU peers run, written once for JAX and PyTorch, whose module is `xp`.

A cloud is a tuple of float32 arrays with the particles along the last axis, so that reads are coalesced. Like svmc,
each row resamples, moves and weighs, and gives the evidence and the state's mean and variance.
"""

import json
import math
import sys
import time
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
FOLDERS = {"bootstrap": EXAMPLES / "linear", "gp": EXAMPLES / "nascar"}
Cloud = tuple[Any, ...]


class Problem:
    """An example's model, on the rows in a file. The first row is filtered exactly, and the particles start from it.

    The likelihood is reduced once, as svmc's is, to constant − (x − mode)·curvature·(x − mode) / 2.
    """

    def __init__(self, name: str, data: Path, array: Callable[[Any], Any]) -> None:
        self.name = name
        model = tomllib.loads((FOLDERS[name] / "model.toml").read_text())
        emission, self.dynamics, self.dim = model["emission"], model["dynamics"], model["state"]["dim"]

        def matrix(file: str) -> Any:
            return np.loadtxt(FOLDERS[name] / file, delimiter=",")

        loadings, noise = matrix(emission["C"]), emission["noise"]
        rows = np.loadtxt(data, delimiter=",", skiprows=1)[:, self.dim :]
        rows -= matrix(emission["offset"]) if "offset" in emission else 0
        curvature = loadings.T @ loadings / noise
        modes = np.linalg.solve(curvature, loadings.T @ rows.T / noise).T
        self.constants = (
            -(((rows - modes @ loadings.T) ** 2 / noise).sum(1) + len(loadings) * math.log(math.tau * noise)) / 2
        )
        first = np.linalg.inv(curvature + np.eye(self.dim) / model["state"]["variance"])
        self.start_mean, self.start_root = array(first @ curvature @ modes[0]), array(np.linalg.cholesky(first))
        self.modes = array(modes[1:])
        sharpness, axes = np.linalg.eigh(curvature)
        self.sharpness, self.axes = array(sharpness[:, None]), array(axes)
        if name == "bootstrap":
            self.transition, self.whitening = array(matrix(self.dynamics["A"])), array((axes * np.sqrt(sharpness)).T)
            return
        grid = self.dynamics["inducing"]
        lines = map(np.linspace, grid["low"], grid["high"], grid["shape"])
        points = np.stack(np.meshgrid(*lines)).reshape(self.dim, -1, 1)
        root = np.linalg.cholesky(self.kernel(np, points, points[:, :, 0]) + 1e-6 * np.eye(points.shape[1]))
        self.points, self.whitening, self.identity = array(points), array(np.linalg.inv(root)), array(np.eye(len(root)))

    def kernel(self, xp: Any, points: Any, x: Any) -> Any:
        squares = ((points - x[:, None]) ** 2).sum(0)
        return self.dynamics["kernel_variance"] * xp.exp(squares * (-0.5 / self.dynamics["length_scale"] ** 2))

    def start(self, normals: Any) -> Cloud:
        x = self.start_mean[:, None] + self.start_root @ normals
        if self.name == "bootstrap":
            return (x,)
        return x, 0 * x[:, None] * self.points, self.identity[:, :, None] + 0 * x[0]

    def move(self, xp: Any, cloud: Cloud, mode: Any, normals: Any) -> tuple[Cloud, Any]:
        """The next cloud, and its log weights."""
        if self.name == "gp":
            return self.move_gp(xp, cloud, mode, normals)
        x = self.transition @ cloud[0] + math.sqrt(self.dynamics["noise"]) * normals
        return (x,), -0.5 * ((self.whitening @ (x - mode[:, None])) ** 2).sum(0)

    def move_gp(self, xp: Any, cloud: Cloud, mode: Any, normals: Any) -> tuple[Cloud, Any]:
        """The locally optimal proposal, along the likelihood's axes, and then each GP's rank-one update."""

        def times(matrix: Any, vectors: Any) -> Any:  # too small for a matrix product to pay
            return (matrix[:, :, None] * vectors).sum(1)

        x, mean, covariance = cloud
        features = self.whitening @ self.kernel(xp, self.points, x)
        gain = (covariance * features).sum(1)
        floor = self.dynamics["kernel_variance"] + self.dynamics["noise"]
        variance = floor + (features * (gain - features)).sum(0)
        predicted = x + (mean * features).sum(1)
        gap = times(self.axes.T, mode[:, None] - predicted)
        growth = 1 + variance * self.sharpness
        error = times(self.axes, gap * (1 - 1 / growth) + xp.sqrt(variance / growth) * normals)
        log_weights = -0.5 * (gap**2 * self.sharpness / growth + xp.log(growth)).sum(0)
        step = gain / variance
        return (predicted + error, mean + error[:, None] * step, covariance - gain[:, None] * step), log_weights


def summarise(xp: Any, x: Any, log_weights: Any) -> tuple[Any, Any]:
    """The normalised weights, and the row's results: its log evidence, mean and variance."""
    peak = log_weights.max()
    weights = xp.exp(log_weights - peak)
    total = weights.sum()
    mean = (x * weights).sum(1) / total
    variance = ((x - mean[:, None]) ** 2 * weights).sum(1) / total
    return weights / total, xp.concatenate([(peak + xp.log(total / len(weights)))[None], mean, variance])


def serve(array: Callable[[Any], Any], prepare: Callable[[Problem, int, int], Callable[[], float]]) -> None:
    """Takes arguments of the form MODEL:DATA:PARTICLES:ROWS, and prints a line of JSON for each.

    prepare(problem, particles, rows) gives a function that filters the rows, waits, and returns their log evidence.
    """
    problems: dict[str, Problem] = {}
    for name, data, particles, rows in (job.split(":") for job in sys.argv[1:]):
        problem = problems.setdefault(name, Problem(name, Path(data), array))
        run, seconds = prepare(problem, int(particles), int(rows)), []
        for _ in range(4):  # the first pays for compiling
            began = time.perf_counter()
            evidence = run()
            seconds.append(time.perf_counter() - began)
        evidence += problem.constants[1 : 1 + int(rows)].sum()
        print(json.dumps({"microseconds": 1e6 * min(seconds) / int(rows), "log_evidence": evidence}), flush=True)
        del run
