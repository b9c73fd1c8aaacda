"""GPU, CPU and reference from 1,000 to 100 million particles. With no GPU, a projection stands in for it."""

import json
import subprocess
import sys
from typing import Any

import matplotlib.pyplot as plt
from common import BIN, LINEAR, OUT, backend_line, machine, publish, run_filter, table

ROWS = 5
COUNTS = [10**power for power in range(3, 9)]
MOST_FOR_REFERENCE = 10**7  # it takes a minute there


def measure(backend: str) -> dict[int, dict[str, Any]]:
    """With an almost optimal proposal the evidence is precise enough to show that back ends agree."""
    results = {}
    for count in COUNTS:
        if backend == "reference" and count > MOST_FOR_REFERENCE:
            break
        job = (
            *LINEAR,
            "--rows",
            f"1:{ROWS}",
            "--particles",
            count,
            "--backend",
            backend,
            "--set",
            "filter.ess_threshold=1",
        )
        try:
            results[count] = run_filter(*job)
        except MemoryError:
            break
    return results


def counters_table(counted: list[dict[str, Any]]) -> str:
    """An sm_86 multiprocessor has room for 48 warps."""
    header = ["125,000 particles", "kernels", "launches", "instructions a particle", "bytes a particle"]
    header += ["serial instructions", "occupancy", "projected ms"]
    rows = [
        [
            *(case["name"], case["kernel"]),
            *(f"{case[key]:,.0f}" for key in ("launches", "instructions", "bytes", "serial")),
            f"{case['resident_warps'] / 48:.0%}",
            f"{1e3 * case['projected_seconds']['125000']:.3f}",
        ]
        for case in counted
    ]
    return table(header, rows)


def main() -> None:
    exact = run_filter(*LINEAR, "--rows", f"1:{ROWS}", "--method", "kalman")["log_evidence"]
    has_gpu = "unusable" not in backend_line("cuda")
    series = {}
    for backend in ["reference", "cpu"] + ["cuda"] * has_gpu:
        results = measure(backend)
        for count, result in results.items():
            if abs(result["log_evidence"] - exact) > 5 / count**0.5 + 2e-4:  # 5 standard errors, and float32
                sys.exit(f"{backend} with {count} particles gives {result['log_evidence']}, but the truth is {exact}")
        series[backend] = {count: result["seconds"] / ROWS for count, result in results.items()}

    text = f"Measured on: {machine()}. {' '.join(backend_line('cuda').split())}.\n\n"
    if (BIN / "svmc-bench-kernels").exists():
        counted = [json.loads(line) for line in subprocess.check_output([BIN / "svmc-bench-kernels"]).splitlines()]
        text += counters_table(counted)
        guided = next(case for case in counted if (case["name"], case["kernel"]) == ("Table 1, guided", "compiled"))
        if not has_gpu:
            series["RTX A4000: projection, not measured"] = {n: guided["projected_seconds"][str(n)] for n in COUNTS}
    rows = [[f"{n:,}", *(f"{1e3 * s[n]:,.2f}" if n in s else "" for s in series.values())] for n in COUNTS]
    text += table(["ms per step, by number of particles: Table 1, guided", *series], rows)

    figure, axes = plt.subplots(figsize=(6, 3.8), layout="constrained")
    for name, times in series.items():
        axes.loglog(list(times), list(times.values()), ":" if "projection" in name else "o-", label=name)
    axes.set(xlabel="particles", ylabel="seconds a step", title="Table 1's system, guided proposal")
    axes.legend()
    figure.savefig(OUT / "backends.png", dpi=100)
    publish("backends.md", text)


if __name__ == "__main__":
    main()
