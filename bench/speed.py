"""svmc beside its peers, on the same data in one run, and how its cost scales. bench/run starts it."""

import json
import os
import statistics
import subprocess
import sys
import time
from typing import Any

import matplotlib.pyplot as plt
from common import BIN, LINEAR, OUT, ROOT, machine, publish, run_filter, table

# The authors' PyTorch code was timed on a machine where `particles` took this long.
THEIR_PARTICLES_SECONDS = 4.2
AUTHORS = {
    "table1_svmc": ("Table 1: 1,000 particles, 25,000 gradient steps", 55),
    "table2_svmc": ("Table 2: 200 particles, MLP of 100, 15 steps a row", 21),
    "nascar_gp": ("NASCAR: GP, 50 particles, linear proposal, 5 steps a row", 327),
}
EVIDENCE_SD = 4.8  # of one Table 1 bootstrap run

Runs = list[dict[str, float]]
Cases = dict[str, dict[str, Any]]


def run_peer(name: str, cores: int) -> Runs:
    environment, script = ("particles", "with_particles.py") if name == "particles" else ("jax", "with_jax.py")
    allowed = ",".join(map(str, sorted(os.sched_getaffinity(0))[:cores]))
    command = ["taskset", "-c", allowed, str(ROOT / "build" / environment / "bin/python"), "-B", script, name]
    runs: Runs = json.loads(subprocess.check_output(command, cwd=ROOT / "bench/peers"))
    return runs


def run_ours(cores: int) -> Runs:
    job = ("--method", "bootstrap", "--particles", 125_000, "--backend", "cpu", "--threads", cores)
    return [run_filter(*LINEAR, *job, "--seed", seed) for seed in range(3)]


def compare_with_peers() -> dict[str, list[float]]:
    """The best of three times on one core and on two. svmc is timed beside each peer, and keeps its median."""
    times: dict[str, list[float]] = {name: [] for name in ("svmc", "particles", "jax", "cuthbert", "smcx")}
    for cores in (1, 2):
        ours = []
        for name in list(times)[1:]:
            pair = run_peer(name, cores), run_ours(cores)
            theirs, mine = (statistics.fmean(run["log_evidence"] for run in runs) for runs in pair)
            if abs(theirs - mine) > 4 * EVIDENCE_SD * (2 / 3) ** 0.5:
                sys.exit(f"{name} gives a log evidence of {theirs:.1f}, and svmc {mine:.1f}")
            times[name].append(min(run["seconds"] for run in pair[0]))
            ours.append(min(run["seconds"] for run in pair[1]))
        times["svmc"].append(statistics.median(ours))
    return times


def run_cases() -> Cases:
    """The quickest of three repetitions of each Google Benchmark case."""
    options = ["--benchmark_format=json", "--benchmark_repetitions=3", "--benchmark_min_time=0.2"]
    options += ["--benchmark_enable_random_interleaving"]  # a slow spell of the machine then spoils only one
    found = json.loads(subprocess.check_output([BIN / "svmc-bench", *options], stderr=subprocess.DEVNULL))
    runs = sorted(
        (case for case in found["benchmarks"] if case["run_type"] == "iteration"), key=lambda c: -c["real_time"]
    )
    return {case["name"].split("/iterations")[0].removesuffix("/real_time"): case for case in runs}


def seconds(case: dict[str, Any]) -> float:
    return float(case["real_time"]) * 1e-9


def start_up_seconds() -> float:
    def once() -> float:
        start = time.perf_counter()
        run_filter(*LINEAR, "--rows", "1:1", "--particles", 100)
        return time.perf_counter() - start

    return statistics.median(once() for _ in range(21))


def other_figures(cases: Cases) -> list[tuple[str, str]]:
    loop, joint = cases["closed_loop/svmc"], cases["closed_loop/vjf"]
    gp_over_copy = cases["copy_gp_state"]["items_per_second"] / cases["gp_inducing_points/20"]["items_per_second"]
    growth = cases["particles/10000"]["items_per_second"] / cases["particles/10000000"]["items_per_second"]
    arithmetic = cases["particles/100000"]["flops"] / cases["peak_arithmetic"]["flops"]
    many = run_filter(*LINEAR, "--rows", "1:3", "--method", "bootstrap", "--particles", 10**7, "--backend", "cpu")
    (OUT / "nascar.csv").write_bytes(
        subprocess.check_output([sys.executable, ROOT / "examples/nascar/track.py", "--steps", "5"])
    )
    gp = run_filter(
        OUT / "nascar.csv",
        "--observe",
        "y*",
        "--model",
        ROOT / "examples/nascar/model.toml",
        "--particles",
        125_000,
        "--backend",
        "cpu",
    )
    return [
        (
            "Closed loop: 200 Poisson channels, 256 particles, 25 inducing points, learning",
            f"median {loop['median_us']:.0f} µs a step, 99th percentile {loop['p99_us']:.0f} µs",
        ),
        (
            "GP step, 125,000 particles, 20 inducing points",
            f"{gp_over_copy:.2f} × the time of one memcpy of its state, so {1 / gp_over_copy:.0%} of the memory peak",
        ),
        ("Table 1 bootstrap step", f"{arithmetic:.0%} of the measured FMA peak, counting the model's arithmetic alone"),
        (
            "Time of Lorenz dynamics written as formulas, relative to a linear model of the same size",
            f"{seconds(cases['three_states/lorenz']) / seconds(cases['three_states/linear']):.2f}",
        ),
        ("Cost per particle with 10⁷ particles, relative to 10⁴", f"{growth:.2f}"),
        (
            "VJF: the closed loop's channels, 100 hidden units, 20 bases (its paper: 1,600 µs)",
            f"median {joint['median_us']:.0f} µs a step, {joint['median_us'] / loop['median_us']:.2f} of that loop's",
        ),
        ("Table 1's VSMC, 25,000 steps (its authors: 6,390 s)", f"{seconds(cases['table1_vsmc']):.1f} s"),
        ("Peak memory, 10⁷ particles of 10 dimensions", f"{many['mebibytes']:.0f} MiB"),
        ("Peak memory, the GP with 125,000 particles", f"{gp['mebibytes']:.0f} MiB"),
        ("A whole command that filters one row", f"{1e3 * start_up_seconds():.1f} ms"),
    ]


def plot(times: dict[str, list[float]], cases: Cases) -> None:
    figure, (bars, *sweeps) = plt.subplots(1, 4, figsize=(13, 3.1), layout="constrained")
    bars.bar_label(bars.barh(list(times), [pair[0] for pair in times.values()]), fmt="%.2f", padding=2)
    bars.set(xlabel="seconds on one core", title="Table 1 bootstrap, 125,000 particles")
    bars.margins(x=0.15)
    titles = {
        "particles": "Table 1 bootstrap",
        "channels": "Linear Gaussian, 100,000 particles",
        "gp_inducing_points": "GP",
    }
    for axes, (name, title) in zip(sweeps, titles.items(), strict=True):
        points = sorted(
            (int(key.split("/")[1]), 1e9 / c["items_per_second"])
            for key, c in cases.items()
            if key.startswith(f"{name}/")
        )
        sizes, costs = zip(*points, strict=True)
        axes.semilogx(sizes, costs, "o-")
        axes.set(xlabel=name.removeprefix("gp_").replace("_", " "), ylabel="ns a particle and step", title=title)
        if name.startswith("gp"):
            axes.loglog(
                sizes, [costs[-1] * (size / sizes[-1]) ** 2 for size in sizes], ":", color="grey", label="square law"
            )
            axes.set_xticks(sizes, list(map(str, sizes)))
            axes.set_xticks([], minor=True)
            axes.legend()
        else:
            axes.set_ylim(0, 1.3 * max(costs))
    figure.savefig(OUT / "speed.png", dpi=100)


def main() -> None:
    times, cases = compare_with_peers(), run_cases()
    ours = times["svmc"]
    text = f"Measured on: {machine()}.\n\n"
    text += table(
        ["Table 1 bootstrap, 125,000 particles", "one core", "ratio to svmc", "two cores", "ratio to svmc"],
        [
            [name, f"{t[0]:.2f} s", f"{t[0] / ours[0]:.1f}", f"{t[1]:.2f} s", f"{t[1] / ours[1]:.1f}"]
            for name, t in times.items()
        ],
    )
    scale = times["particles"][0] / THEIR_PARTICLES_SECONDS
    text += table(
        ["One thread", "svmc", "the authors' code, scaled", "ratio"],
        [
            [
                work,
                f"{1e3 * seconds(cases[name]):.0f} ms",
                f"{theirs * scale:.0f} s",
                f"{theirs * scale / seconds(cases[name]):,.0f}",
            ]
            for name, (work, theirs) in AUTHORS.items()
        ],
    )
    text += table(["One thread", "figure"], other_figures(cases))
    plot(times, cases)
    publish("speed.md", text)


if __name__ == "__main__":
    main()
