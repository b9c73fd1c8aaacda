"""What the benchmark scripts share."""

import json
import os
import re
import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
BIN = ROOT / "bin" if (ROOT / "bin").exists() else ROOT / "build" / "bin"  # a kit has its own
OUT = ROOT / "build" / "results"
LINEAR = [ROOT / "examples/linear/y.csv", "--model", ROOT / "examples/linear/model.toml"]


def run_filter(*words: object) -> dict[str, Any]:
    """The summary of `svmc filter`, with its peak memory as `mebibytes`. Raises MemoryError if it would not fit."""
    OUT.mkdir(parents=True, exist_ok=True)
    command = list(map(str, [BIN / "svmc", "filter", *words, "--out", os.devnull, "--summary", OUT / "summary.json"]))
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        errors = process.stderr.read() if process.stderr else ""
        _, status, usage = os.wait4(process.pid, 0)
    if status != 0:
        raise MemoryError(errors) if "would fit" in errors else RuntimeError(errors)
    return {**json.loads((OUT / "summary.json").read_text()), "mebibytes": usage.ru_maxrss / 1024}


def machine() -> str:
    name = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    return f"{name[1] if name else 'unknown processor'}; {backend_line('cpu').split(': ', 1)[1]}"


def backend_line(backend: str) -> str:
    lines = subprocess.check_output([BIN / "svmc", "info"], text=True).splitlines()
    return next(line for line in lines if line.startswith(backend))


def table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    return "".join(f"| {' | '.join(map(str, row))} |\n" for row in (header, ["---"] * len(header), *rows)) + "\n"


def publish(name: str, text: str) -> None:
    OUT.mkdir(parents=True, exist_ok=True)
    (OUT / name).write_text(text)
    print(text, f"Written to {OUT.relative_to(ROOT)}.", sep="")
