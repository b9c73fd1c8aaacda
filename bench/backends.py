"""GPU, CPU and reference from 1,000 to 100 million particles. With no GPU, a roofline projection stands in for it."""

import json
import re
import subprocess
import sys
from typing import Any

import matplotlib.pyplot as plt
from common import BIN, LINEAR, OUT, ROOT, backend_line, machine, publish, run_filter, table

ROWS = 5
COUNTS = [10**power for power in range(3, 9)]
MOST_FOR_REFERENCE = 10**7  # it takes a minute there

# NVIDIA's published peaks for the RTX A4000 (sm_86); one FMA is two of its 19.2 TFLOPS.
BYTES_A_SECOND = 448e9
INSTRUCTIONS_A_SECOND = 19.2e12 / 2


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


def fused_kernel_resources() -> tuple[int, int]:
    """The registers, and the bytes of spills and local arrays, that ptxas gives the fused kernel on sm_86."""
    command = [
        "nvcc",
        "-std=c++20",
        "-O3",
        "--expt-relaxed-constexpr",
        "-arch=sm_86",
        "-cubin",
        "-Xptxas=-v",
        "-Isrc",
        "-Iinclude",
    ]
    log = subprocess.run(
        [*command, "src/cuda/advance_kernel.cu", "-o", str(OUT / "advance.cubin")],
        cwd=ROOT,
        capture_output=True,
        text=True,
        check=True,
    ).stderr
    return max(map(int, re.findall(r"Used (\d+) registers", log))), sum(
        map(int, re.findall(r"(\d+) bytes (?:stack|spill)", log))
    )


def occupancy(case: dict[str, Any], registers: int) -> float:
    """An sm_86 multiprocessor has 48 warps, 16 blocks, 65,536 registers and 100 KiB, of which a block costs 1 extra."""
    warps = case["threads"] // 32
    by_registers = 65536 // (-(-registers // 8) * 8 * 32) // warps
    return float(min(48 // warps, 16, by_registers, 102400 // (case["shared_bytes"] + 1024)) * warps / 48)


def counters_table(counted: dict[str, Any]) -> str:
    registers, spilled = fused_kernel_resources()
    rows = [
        [
            name,
            f"{c['launches']:.0f}",
            c["waits_inside"],
            f"{c['bytes']:,.0f}",
            f"{c['instructions']:,.0f}",
            f"{occupancy(c, registers):.0%}",
        ]
        for name, c in counted.items()
    ]
    header = [
        "125,000 particles",
        "launches a step",
        "waits in a step",
        "sector bytes a particle",
        "PTX instructions a particle",
        "occupancy",
    ]
    return (
        table(header, rows)
        + f"ptxas, for sm_86: the fused kernel has {registers} registers, and {spilled} bytes of spills or stack.\n\n"
    )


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
        counted = json.loads(subprocess.check_output([BIN / "svmc-bench-kernels"]))
        text += counters_table(counted)
        case = counted["Table 1, guided"]
        each = max(case["bytes"] / BYTES_A_SECOND, case["instructions"] / INSTRUCTIONS_A_SECOND)
        if not has_gpu:
            series["RTX A4000: projection, not measured"] = {count: count * each for count in COUNTS if count >= 10**5}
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
