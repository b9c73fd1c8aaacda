"""The filters of five mechanisms, beside pypomp and plain numba, on one core."""

import json
import os
import shutil
import statistics
import subprocess
import sys
from collections.abc import Iterator

from common import BIN, OUT, ROOT, machine, publish, run_filter, table

OUTBREAK = ROOT / "examples/outbreak/model.toml"
SEED = 10  # with which the outbreak takes off

# The particles and svmc's data; and each peer's script, with its words before and after the particles.
CASES: dict[str, tuple[int, str, dict[str, str]]] = {
    "outbreak": (
        50_000,
        "outbreak.csv --observe y1",
        {
            "pypomp, with JAX's exact binomial": "with_pypomp.py outbreak.csv {} exact",
            "pypomp, with its own approximate binomial": "with_pypomp.py outbreak.csv {} fast",
        },
    ),
    "measles": (2000, "measles.csv --time time", {"pypomp": "pypomp_models.py measles {}"}),
    "cholera": (
        5000,
        "cholera.csv --time time",
        {"pypomp": "pypomp_models.py cholera {}", "numba": "with_numba.py cholera {}"},
    ),
    "robot": (200_000, "scans.csv --inputs forward,turn", {"numba": "with_numba.py robot {}"}),
    "aircraft": (1_000_000, "flight.csv --inputs east,north", {"numba": "with_numba.py aircraft {}"}),
}


def compare(name: str) -> Iterator[list[object]]:
    particles, data, peers = CASES[name]
    for peer, command in peers.items():  # which may write the data
        script, *words = command.format(particles).split()
        python = ROOT / "build" / peer.partition(",")[0] / "bin/python"
        theirs = json.loads(subprocess.check_output([python, "-B", ROOT / "bench/peers" / script, *words]))
        job = [*data.split(), "--model", f"{name}.toml", "--particles", particles, "--backend", "cpu"]
        runs = [run_filter(*job, "--seed", seed) for seed in range(3)]
        seconds, evidence = (statistics.median(run[key] for run in runs) for key in ("seconds", "log_evidence"))
        yield [
            name,
            f"{particles:,}",
            f"{seconds:.2f}",
            peer,
            f"{theirs['seconds'] / seconds:.1f}",
            f"{evidence:.1f}; {theirs['log_evidence']:.1f}",
        ]


def main() -> None:
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    os.chdir(shutil.copytree(ROOT / "bench/models", OUT / "mechanisms", dirs_exist_ok=True))
    shutil.copy(OUTBREAK, "outbreak.toml")
    simulate = ["simulate", "--model", "outbreak.toml", "--steps", "14", "--seed", str(SEED), "--out", "outbreak.csv"]
    subprocess.run([BIN / "svmc", *simulate], check=True)
    subprocess.run([sys.executable, ROOT / "examples/robot.py"], check=True)
    rows = [row for name in sys.argv[1:] or CASES for row in compare(name)]
    header = ["model", "particles", "svmc's seconds", "peer", "its time over svmc's", "log evidence: svmc's; its"]
    publish("mechanisms.md", f"{machine()}\n\n" + table(header, rows))


if __name__ == "__main__":
    main()
