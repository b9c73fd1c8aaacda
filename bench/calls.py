"""Each command and Python call on a small and a large input, beside plain NumPy. bench/run starts it."""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import plain_numpy as plain
from common import BIN, machine, publish, table

import svmc

ONE: Any = {"threads": 1, "backend": "cpu"}
SINE = """parameters.a = { value = 2, range = [0, 4] }
          state = { dim = 1, mean = 0, variance = 1 }
          dynamics = { next = ["a * sin(x1)"], noise = 0.1 }
          emission = { mean = ["x1"], noise = 0.1 }
          filter = { method = "bootstrap", ess_threshold = 1 }"""


class Job(NamedTuple):
    name: str
    numpy: Callable[[], object]
    python: Callable[[], object]
    command: str = ""


def seconds(call: Callable[[], object]) -> float:
    """The least of as many tries as fit in half a second, and at least two."""
    times: list[float] = []
    while len(times) < 2 or (sum(times) < 0.5 and len(times) < 200):
        began = time.perf_counter()
        call()
        times.append(time.perf_counter() - began)
    return min(times)


def write(name: str, rows: Any) -> None:
    np.savetxt(name, rows, "%.6g", ",")


def linear_jobs(dim: int, channels: int, rows: int, particles: int) -> Iterator[Job]:
    turn = np.linalg.qr(plain.random.normal(size=(dim, dim)))[0]
    s = plain.System(0.95 * turn, plain.random.normal(size=(channels, dim)) / np.sqrt(dim), 0.1, 4)
    emission = svmc.Gaussian(C=s.C, noise=s.r)
    model = svmc.Model(mean=0, variance=1, dynamics=svmc.Linear(A=s.A, noise=s.q), emission=emission)
    learner = model.replace({"dynamics.learn": ["A"]})
    y, points = plain.simulate(s, rows)[1], plain.random.normal(size=(10 * rows, dim))
    short, few = y[:100], particles // 50 + 100
    many: Any = {"method": "bootstrap", "particles": particles, "ess_threshold": 1, **ONE}
    f = svmc.Filter(model, **many)
    f.run(short[:5])
    f.save("f.svmc")
    cloud = f.particles()
    np.savez("f.npz", *cloud)
    model.save("m.toml")
    learner.save("learner.toml")
    for name, values in {"y.csv": y, "short.csv": short, "points.csv": points}.items():
        write(name, values)
    units = [np.sort(plain.random.uniform(0, rows / 100, rows)) for _ in range(channels)]
    edges = np.arange(rows + 1) / 100

    def step_by_step() -> None:
        exact = svmc.Filter(model, method="kalman")
        for row in y:
            exact.step(row)

    yield Job(
        "`filter`, bootstrap",
        lambda: plain.bootstrap(s, short, particles),
        lambda: svmc.Filter(model, **many, covariance=False).run(short),
        f"filter short.csv --model m.toml --method bootstrap --particles {particles} --set filter.ess_threshold=1",
    )
    yield Job(
        "`filter`, Kalman",
        lambda: plain.kalman(s, y),
        lambda: svmc.Filter(model, method="kalman").run(y),
        "filter y.csv --model m.toml --method kalman",
    )
    yield Job("`step`, Kalman", lambda: plain.kalman(s, y), step_by_step)
    yield Job("`smooth`, rts", lambda: plain.rts(s, y), lambda: svmc.smooth(model, y), "smooth y.csv --model m.toml")
    yield Job(
        "`smooth`, fixed-lag",
        lambda: plain.fixed_lag(s, short, particles // 10, 20),
        lambda: svmc.smooth(model, short, method="fixed-lag", particles=particles // 10, **ONE),
        f"smooth short.csv --model m.toml --method fixed-lag --particles {particles // 10}",
    )
    yield Job(
        "`smooth`, ffbsi",
        lambda: plain.ffbsi(s, short, few),
        lambda: svmc.smooth(model, short, method="ffbsi", particles=few, **ONE),
        f"smooth short.csv --model m.toml --method ffbsi --particles {few}",
    )
    yield Job(
        "`fit`, em",
        lambda: plain.em(s, y, 3),
        lambda: svmc.fit(learner, y, epochs=3, progress=False),
        "fit y.csv --model learner.toml --method em --epochs 3",
    )
    yield Job(
        "`simulate`",
        lambda: plain.simulate(s, rows),
        lambda: svmc.simulate(model, rows),
        f"simulate --model m.toml --steps {rows}",
    )
    yield Job(
        "`forecast`",
        lambda: plain.forecast(s, 20, particles // 5),
        lambda: f.forecast(20, paths=particles // 5),
        f"forecast f.svmc --steps 20 --paths {particles // 5}",
    )
    yield Job(
        "`score`",
        lambda: (plain.bootstrap(s, short, particles), plain.forecast(s, 50, 1000)),
        lambda: f.score(short),
        "score f.svmc short.csv",
    )
    yield Job("`field`", lambda: plain.field(s, points), lambda: f.field(points), "field f.svmc --at points.csv")
    yield Job("`tuning_curves`", lambda: points @ s.C.T, lambda: f.tuning_curves(points))
    yield Job("`fixed-points`", lambda: plain.fixed_points(s), f.fixed_points, "fixed-points f.svmc")
    yield Job("`linearise`", lambda: plain.linearise(s), f.linearise, "linearise f.svmc")
    yield Job("`particles`", lambda: (2 * cloud.states + 1, np.exp(cloud.weights)), f.particles, "particles f.svmc")
    yield Job("`save`", lambda: np.savez("g.npz", *cloud), lambda: f.save("g.svmc"))
    yield Job("`resume`", lambda: list(np.load("f.npz").values()), lambda: svmc.Filter.resume("f.svmc", **ONE))
    yield Job(
        "`read`, `convert`", lambda: np.loadtxt("y.csv", delimiter=","), lambda: svmc.read("y.csv"), "convert y.csv"
    )
    yield Job(
        "`bin_spikes`", lambda: [np.histogram(unit, edges) for unit in units], lambda: svmc.bin_spikes(units, 0.01)
    )
    yield Job(
        "`run_many`",
        lambda: [plain.bootstrap(s, short, few) for _ in range(8)],
        lambda: svmc.run_many(model, [short], seeds=range(8), progress=False, **{**many, "particles": few}),
    )


def parameter_jobs(rows: int, particles: int) -> Iterator[Job]:
    model = svmc.Model.parse(SINE)
    y = svmc.simulate(model, rows).observations[:, 0]
    values = np.linspace(1, 3, 20)
    model.save("sine.toml")
    write("sine.csv", y)
    np.savetxt("at.csv", values, header="a", comments="")
    own: Any = {"particles": particles, **ONE}
    data = f"sine.csv --model sine.toml --particles {particles}"
    yield Job(
        "`scan`",
        lambda: [plain.evidence(a, y, particles) for a in values],
        lambda: svmc.scan(model, y, {"a": values}, **own),
        f"scan {data} --at at.csv",
    )
    yield Job(
        "`fit`, if2; `profile`",
        lambda: [plain.if2(y, particles, 30) for _ in range(2)],
        lambda: svmc.maximise(model, y, starts=2, iterations=30, progress=False, **own),
        f"fit {data} --method if2 --starts 2 --epochs 30",
    )
    yield Job(
        "`sample`",
        lambda: plain.pmmh(y, particles, 100),
        lambda: svmc.sample(model, y, draws=50, warmup=50, chains=1, progress=False, **own),
        f"sample {data} --draws 50 --warmup 50 --chains 1",
    )


def run(words: str) -> None:
    done = subprocess.run([BIN / "svmc", *words.split()], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
    if done.returncode != 0:
        raise RuntimeError(done.stderr)


def cells(job: Job) -> list[str]:
    numpy, python = seconds(job.numpy), seconds(job.python)
    command = [seconds(lambda: run(job.command))] if job.command else []
    times = [f"{float(f'{1e3 * value:.2g}'):,g}" for value in (numpy, python, *command)]
    return [" / ".join(times), f"{float(f'{numpy / python:.2g}'):g}"]


def main() -> None:
    """Any arguments are parts of the names of the jobs to time."""
    warnings.simplefilter("ignore", svmc.FilterWarning)
    rows: dict[str, list[str]] = {}
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for linear, sine in (((3, 5, 300, 1000), (30, 200)), ((12, 40, 20_000, 50_000), (200, 2000))):
            for job in (*linear_jobs(*linear), *parameter_jobs(*sine)):
                if len(sys.argv) == 1 or any(part in job.name for part in sys.argv[1:]):
                    rows.setdefault(job.name, [job.name]).extend(cells(job))
    header = ("job", "small: ms in NumPy / Python / the command", "NumPy over Python", "large", "NumPy over Python")
    publish("calls.md", f"{machine()}\n\n" + table(header, list(rows.values())))


if __name__ == "__main__":
    main()
