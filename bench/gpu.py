"""svmc on the GPU beside the same filters in JAX and PyTorch, where those are installed, on the same rows."""

import argparse
import csv
import importlib.util
import itertools
import json
import math
import subprocess
import sys
import tempfile
from pathlib import Path

from common import BIN, ROOT, backend_line, table

MODELS = {
    "bootstrap": ["--model", ROOT / "examples/linear/model.toml", "--set", "filter.method=bootstrap"],
    "gp": ["--model", ROOT / "examples/nascar/model.toml"],
}
SIZES = {"bootstrap": [10**4, 125_000, 10**6, 10**7, 10**8], "gp": [10**4, 125_000, 10**6]}
MOST_ROWS = 100
MONTE_CARLO_ERROR = 1000  # in nats, for a row and a particle: five sds of the bootstrap filter's evidence


def svmc(command: str, model: str, *words: object) -> str:
    line = [BIN / "svmc", command, *MODELS[model], "--set", "filter.ess_threshold=1", *words]
    return subprocess.check_output(list(map(str, line)), text=True)


def rows_for(particles: int) -> int:
    return max(5, min(MOST_ROWS, 10**8 // particles))


def run_peer(peer: str, jobs: list[tuple[str, int]], folder: Path) -> list[dict[str, float]]:
    """As far as it gets."""
    words = [f"{model}:{folder / model}.csv:{size}:{rows_for(size)}" for model, size in jobs]
    done = subprocess.run([sys.executable, "-B", ROOT / f"bench/peers/gpu_{peer}.py", *words], stdout=subprocess.PIPE)
    return [json.loads(line) for line in done.stdout.splitlines()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--particles", type=int, nargs="+", help="by default from 10,000 to 100 million")
    asked = parser.parse_args().particles
    sizes = {model: asked or usual for model, usual in SIZES.items()}
    jobs = [(model, size) for model in MODELS for size in sizes[model]]
    peers = [peer for peer in ("jax", "torch") if importlib.util.find_spec(peer)]
    if not peers:
        print("Neither JAX nor PyTorch is installed.")
        sys.exit(77)

    ours, evidences = {}, {}
    with tempfile.TemporaryDirectory() as folder:
        for model in MODELS:
            data = Path(folder) / f"{model}.csv"
            svmc("simulate", model, "--steps", MOST_ROWS + 1, "--out", data)
            most = max(sizes[model])
            job = "--rows", f"1:{1 + rows_for(most)}", "--particles", most, "--observe", "y*", "--backend", "cuda"
            results = list(csv.DictReader(svmc("filter", model, data, *job).splitlines()))
            evidences[model, most] = sum(float(row["log_evidence"]) for row in results[1:])
            listed = ",".join(map(str, sizes[model]))
            timings = svmc("bench", model, "--backend", "cuda", "--particles", listed, "--seconds", 1e-3)
            for row in csv.DictReader(timings.splitlines()):
                if row["backend"] == "cuda":
                    ours[model, int(row["particles"])] = float(row["microseconds"])
        theirs = {peer: dict(zip(jobs, run_peer(peer, jobs, Path(folder)), strict=False)) for peer in peers}

    lines, faults = [], []
    for (model, size), own in ours.items():
        times = [theirs[peer].get((model, size), {}).get("microseconds", math.nan) for peer in peers]
        fastest = min((time for time in times if time > 0), default=math.nan)
        lines.append([model, f"{size:,}", *(f"{time:,.0f}" for time in (own, *times)), f"{fastest / own:.1f}"])
    for ((model, size), wanted), peer in itertools.product(evidences.items(), peers):
        got = theirs[peer].get((model, size), {}).get("log_evidence", math.nan)
        print(f"The log evidence of {model} with {size:,} particles is {wanted:.2f}, and in {peer} {got:.2f}.")
        if not abs(got - wanted) < 0.1 + MONTE_CARLO_ERROR * math.sqrt(rows_for(size) / size):
            faults.append(f"{peer} and svmc disagree on {model}.")
    print(" ".join(backend_line("cuda").split()), end="\n\n")
    print(table(["µs a row", "particles", "svmc", *peers, "the faster peer over svmc"], lines), end="")
    sys.exit("\n".join(faults) or 0)


if __name__ == "__main__":
    main()
