"""What a row costs a closed loop, and what sharing the cores does to a filter. bench/run starts it."""

import math
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from common import BIN, OUT, ROOT, machine, publish, table

SIZES = [(2, 20), (2, 200), (4, 50), (8, 100), (16, 200)]
WARMUP = 400
ROWS = 2000
RUNS = 3


def spikes(dim: int, cells: int) -> Path:
    """Damped oscillators, seen by cells that fire in about a quarter of the bins."""
    random = np.random.default_rng(0)
    turns = 0.98 * np.exp(1j * (0.05 + 0.04 * np.arange(dim // 2)))
    loadings = random.normal(size=(cells, dim)) * 0.8 / math.sqrt(dim)
    state, counts = np.zeros(dim // 2, complex), []
    for _ in range(WARMUP + ROWS):
        state = turns * state + 0.2 * random.normal(size=dim).view(complex)
        counts.append(random.poisson(np.exp(loadings @ state.view(float) - 1.5)))
    path = OUT / f"spikes-{dim}-{cells}.npy"
    np.save(path, counts)
    return path


def call_times(data: Path, model: str) -> list[str]:
    """Each call's time is its least over several runs, which leaves out the machine's own hiccups."""
    runs = [
        np.array(subprocess.check_output([BIN / "svmc-bench-deadline", data, model, "cpu"], text=True).split())
        for _ in range(RUNS)
    ]
    times = 1e3 * np.min([run[1::2].astype(float) for run in runs], axis=0)
    running = np.all([run[::2] == "running" for run in runs], axis=0)
    return [f"{value:.2f}" for value in (*np.percentile(times[running], [50, 99.9, 100]), times[~running].max())]


def shared_cores(data: Path, filters: int, busy: int) -> float:
    """The time with the default threads over that with one thread each: the median of pairs of runs."""
    model = ["--set=state.dim=2", "--set=emission.family=poisson", f"--set=filter.warmup={WARMUP}"]

    def seconds(*words: str) -> float:
        start = time.perf_counter()
        command = [str(BIN / "svmc"), "filter", str(data), *model, "--backend=cpu", "--out=/dev/null", *words]
        children = [subprocess.Popen(command) for _ in range(filters)]
        if sum(child.wait() != 0 for child in children):
            sys.exit("a filter failed")
        return time.perf_counter() - start

    rivals = [subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in range(busy)]
    try:
        return float(np.median([seconds() / seconds("--threads=1") for _ in range(5)]))
    finally:
        for rival in rivals:
            rival.kill()


def main() -> None:
    OUT.mkdir(parents=True, exist_ok=True)
    first = OUT / "spikes.csv"
    first.write_bytes(subprocess.check_output([sys.executable, ROOT / "examples/spikes.py"]))
    rows = [["the README's first example", *call_times(first, "")]]
    for dim, cells in SIZES:
        model = f"state.dim = {dim}\nemission.family = 'poisson'\nfilter.warmup = {WARMUP}"
        rows.append([f"{dim} dimensions, {cells} cells", *call_times(spikes(dim, cells), model)])
    text = f"Measured on: {machine()}.\n\n"
    text += table(["ms a row", "median", "99.9th percentile", "slowest", "slowest while rows are held"], rows)
    data = spikes(*SIZES[0])
    cases = {"one filter alone": (1, 0), "two filters side by side": (2, 0), "one beside a busy process": (1, 1)}
    text += table(
        ["on two cores", "time with the default threads, over that with one each"],
        [[name, f"{shared_cores(data, *case):.2f}"] for name, case in cases.items()],
    )
    publish("deadline.md", text)


if __name__ == "__main__":
    main()
