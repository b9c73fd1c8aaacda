"""Models with four lags, or four coordinates a channel: does any simulate a plant much worse than least squares?

Arguments are further records, as pairs of a training and a test file with the columns u and y.
"""

import csv
import io
import re
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from tools import OUT, Array, Keys, command, publish, run, write

LAGS, PLACING, TESTED, IDLE = 4, 50, 1500, 2100
Step = Callable[[Array, Array], list[float]]


@dataclass(frozen=True)
class Record:
    """Its first rows are for training, and the rest are a trial for testing."""

    name: str
    y: Array
    u: Array
    training: int


Cases = Iterator[tuple[str, list[Record], Keys]]


@dataclass(frozen=True)
class Plant:
    step: Step  # the next state, from the last one and the inputs
    sensors: list[list[float]]
    hold: int  # the rows for which an input keeps a level
    inputs: int = 1
    disturbance: float = 0


def masses(x: Array, u: Array, cubic: float) -> list[float]:
    v = x[2:] + 0.3 * (np.array([u[0] - 2 * x[0] + x[1] - cubic * x[0] ** 3, x[0] - 1.5 * x[1]]) - 0.3 * x[2:])
    return [*(x[:2] + 0.3 * v), *v]


PLANTS = {
    "slow": Plant(lambda x, u: [0.995 * x[0] + 0.02 * x[1], 0.9 * x[1] + 0.1 * u[0]], [[1, 0]], 60),
    "integrator": Plant(lambda x, u: [x[0] + 0.02 * x[1], 0.9 * x[1] + 0.1 * u[0]], [[1, 0]], 20),
    "resonance": Plant(lambda x, u: [x[0] + 0.1 * x[1], 0.97 * x[1] + 0.1 * (u[0] - x[0])], [[1, 0]], 10),
    "valve": Plant(lambda x, u: [0.9 * x[0] + 0.1 * x[1], 0.7 * x[1] + np.tanh(2 * u[0])], [[1, 0]], 15),
    "disturbed": Plant(lambda x, u: [0.95 * x[0] + 0.1 * x[1], 0.5 * x[1] + u[0]], [[1, 0]], 10, disturbance=0.1),
    "masses": Plant(lambda x, u: masses(x, u, 0), [[1, 0, 0, 0], [0, 1000, 0, 0]], 5),
    "first mass": Plant(lambda x, u: masses(x, u, 0), [[1, 0, 0, 0]], 5),
    "second mass": Plant(lambda x, u: masses(x, u, 0), [[0, 1, 0, 0]], 5),
    "stiff masses": Plant(lambda x, u: masses(x, u, 0.3), [[1, 0, 0, 0], [0, 1000, 0, 0]], 5),
    "three sensors": Plant(
        lambda x, u: [0.99 * x[0] + 0.05 * u[0] + 0.01 * x[1], 0.9 * x[1] + 0.2 * u[1]],
        [[1, 0], [0, 30], [-2, 1]],
        20,
        inputs=2,
    ),
}


def simulated(name: str, training: int, idle: int = 0) -> Record:
    """The sensors have 2% noise, and a level of five sds. The inputs stay at 0 for the first `idle` rows."""
    plant, rows = PLANTS[name], training + TESTED
    random = np.random.default_rng([training, *name.encode()])
    u = random.normal(size=(rows, plant.inputs)).repeat(plant.hold, axis=0)[:rows]
    u[:idle] = 0
    states = [np.zeros(len(plant.sensors[0]))]
    for now in u:
        states.append(plant.step(states[-1], now) + plant.disturbance * random.normal(size=len(states[-1])))
    y = np.array(states[1:]) @ np.transpose(plant.sensors)
    return Record(f"{name} {training}", y + y.std(axis=0) * random.normal(5, 0.02, y.shape), u, training)


def read(training: str, test: str) -> Record:
    parts = [np.genfromtxt(path, delimiter=",", names=True) for path in (training, test)]
    rows = np.concatenate(parts)
    return Record(Path(training).stem, rows["y"][:, None], rows["u"][:, None], len(parts[0]))


def least_squares(record: Record) -> Array:
    """Each output's RMSE in simulating the test rows, or 1.5 times the training mean's if that is less."""
    y, first = record.y, record.training + PLACING

    def regressors(outputs: Array, t: int) -> Array:
        return np.r_[outputs[t - LAGS : t].ravel(), record.u[t - LAGS : t + 1].ravel(), 1]

    table = np.array([np.r_[regressors(y, t), y[t]] for t in range(LAGS, record.training)])
    table = table[~np.isnan(table).any(axis=1)]
    features, targets = np.hsplit(table, [-y.shape[1]])
    weights = np.linalg.lstsq(features, targets, rcond=None)[0]
    path = y.copy()
    for t in range(first, len(y)):
        path[t] = np.clip(regressors(path, t) @ weights, -1e100, 1e100)
    guesses = path, np.nanmean(y[: record.training], axis=0)
    fitted, constant = (np.sqrt(np.mean((guess - y)[first:] ** 2, axis=0)) for guess in guesses)
    return np.minimum(fitted, 1.5 * constant)


def judge(record: Record, keys: Keys) -> tuple[float, bool]:
    """The worst output's RMSE over that of least squares, and whether svmc warned of that.

    With the key "fit", that method learns the model, and the filter learns nothing.
    """
    name = "lags " + record.name
    training = write(name, y=record.y[: record.training], u=record.u[: record.training])
    test = write(name + " test", y=record.y[record.training :], u=record.u[record.training :])
    data, state, model = (training, "--inputs", "u*", "--threads", 1), OUT / f"{name}.svmc", OUT / f"{name}.toml"
    order = LAGS if keys.get("state.lags") == 1 else 1
    keys = {"state.dim": order * record.y.shape[1], "state.lags": LAGS, "filter.particles": 200} | keys
    if method := keys.pop("fit", None):
        said = run("fit", *data, "--method", method, "--out", model, keys=keys).stderr
        run("filter", *data, "--model", model, "--no-learning", "--save", state)
    else:
        said = run("filter", *data, "--save", state, keys=keys).stderr
    scores = csv.DictReader(io.StringIO(command("score", state, test, "--first", PLACING, "--paths", 100)))
    ratios = np.array([float(row["rmse"]) for row in scores]) / least_squares(record)
    return float(ratios.max()), re.search(r"least squares on (the same|\d+) lags?\. ", said) is not None


def with_lags(records: list[Record]) -> Cases:
    linear: Keys = {"dynamics.kind": "linear"}
    single = [record for record in records if record.y.shape[1] == 1]
    yield "none, so a GP", records, {}
    yield "`linear`", records, linear
    yield "`mlp`", records, {"dynamics.kind": "mlp"}
    yield "`student_t`", records, {"emission.family": "student_t"}
    yield "a Matérn kernel", records, {"dynamics.kernel": "matern32"}
    yield "a given `C`, and so a short warm-up", single, {"emission.C": [[1]]}
    yield "a given `C`, `linear`", single, linear | {"emission.C": [[1]]}
    yield '`learning.dynamics = "gradient"`, `linear`', records, linear | {"learning.dynamics": "gradient"}
    yield '`learning.dynamics = "em"`, `linear`', records, linear | {"learning.dynamics": "em"}
    yield '`learning.dynamics = "em"`, a GP', records, {"learning.dynamics": "em"}
    yield "`dynamics.offset = 0`, `linear`", records, linear | {"dynamics.offset": 0}
    three = [record for record in records if record.y.shape[1] == 3]
    yield "two coordinates for three sensors", three, {"state.dim": 2}
    late = [simulated(name, 4000, IDLE) for name in PLANTS]
    yield "none, and inputs that wake after the warm-up", late, {}
    several = [simulated(name, 4000) for name, plant in PLANTS.items() if len(plant.sensors) > 1]
    for record in several:
        record.y[:IDLE, -1] = np.nan
    yield "none, and a sensor that does", several, {}
    scaled = [replace(r, y=(r.y - r.y.mean(axis=0)) / r.y.std(axis=0)) for r in records]
    yield "the paper's GP", scaled, {"dynamics.kernel_variance": 1, "dynamics.length_scale": 3}


def without_lags(records: list[Record]) -> Cases:
    none: Keys = {"state.lags": 1}
    for kind in ("gp", "mlp", "linear", "rbf", "rnn"):
        yield f"`{kind}`", records, none | {"dynamics.kind": kind}
    for method in ("ekf", "dual-ekf", "vjf"):
        yield f"`--method {method}`", records, none | {"filter.method": method}
    short = [record for record in records if record.training < 2000]
    for method in ("em", "svo", "vsmc", "vjf"):
        yield f"`fit --method {method}`", short, none | {"fit": method}


def tabulate(title: str, cases: Cases) -> None:
    table = []
    for name, tried, keys in cases:
        with ThreadPoolExecutor(2) as pool:
            ratios, warned = map(np.array, zip(*pool.map(judge, tried, [keys] * len(tried)), strict=True))
        worst = f"{ratios.max():.2f}, {tried[ratios.argmax()].name}"
        table.append((name, len(tried), f"{np.exp(np.log(ratios).mean()):.2f}", worst, warned.sum()))
    publish(title, ("further keys", "records", "geometric mean", "worst", "warned"), *table)


def main() -> None:
    records = [simulated(name, training) for name in PLANTS for training in (1000, 4000)]
    records += map(read, sys.argv[1::2], sys.argv[2::2])
    tabulate("lags", with_lags(records))
    tabulate("no lags", without_lags(records))


if __name__ == "__main__":
    main()
