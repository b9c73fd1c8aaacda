"""The filter of a school's outbreak, beside pypomp, on one core."""

import json
import os
import statistics
import subprocess

from common import BIN, OUT, ROOT, machine, publish, run_filter, table

MODEL, DATA = ROOT / "examples/outbreak/model.toml", OUT / "outbreak.csv"
PARTICLES = 50_000
SEED = 10  # with which the outbreak takes off


def main() -> None:
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    OUT.mkdir(parents=True, exist_ok=True)
    subprocess.run(
        [BIN / "svmc", "simulate", "--model", MODEL, "--steps", "14", "--seed", str(SEED), "--out", DATA], check=True
    )
    job = [DATA, "--observe", "y1", "--model", MODEL, "--particles", PARTICLES, "--backend", "cpu"]
    runs = [run_filter(*job, "--seed", seed) for seed in range(5)]
    results = {"svmc": {name: statistics.median(run[name] for run in runs) for name in ("seconds", "log_evidence")}}
    for draws in ("exact", "fast"):
        peer = [ROOT / "build/pypomp/bin/python", ROOT / "bench/peers/with_pypomp.py", DATA, str(PARTICLES), draws]
        results[f"pypomp, {draws} draws"] = json.loads(subprocess.check_output(list(map(str, peer))))
    rows = [
        [
            name,
            f"{run['seconds']:.2f}",
            f"{run['seconds'] / results['svmc']['seconds']:.1f}",
            f"{run['log_evidence']:.2f}",
        ]
        for name, run in results.items()
    ]
    publish("mechanisms.md", f"{machine()}\n\n" + table(["filter", "seconds", "over svmc", "log evidence"], rows))


if __name__ == "__main__":
    main()
