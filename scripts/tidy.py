"""Runs clang-tidy on every C++ source of the build.

Most of its time goes on the headers of Eigen and GoogleTest, so sources are checked several to a unit.
It cannot parse CUDA 13, so .cu files are left to nvcc; the maths that they share is checked with the host's sources.
"""

import json
import os
import re
import shlex
import subprocess
import sys
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
UNITS = ROOT / "build" / "tidy"


def flags_for_clang(command: str) -> list[str]:
    """The include paths, definitions and instruction sets of a GCC command."""
    words = shlex.split(command)
    system = [f"-isystem{words[i + 1]}" for i, word in enumerate(words) if word == "-isystem"]
    return system + [word for word in words if word.startswith(("-I", "-D", "-std", "-mavx", "-mfma"))]


def check(number: int, flags: tuple[str, ...], sources: list[str]) -> str:
    unit = UNITS / f"{number}.cpp"
    unit.write_text("".join(f'#include "{source}"  // NOLINT\n' for source in sources))
    extra = ["-fopenmp-simd", "-DEIGEN_DONT_VECTORIZE"]
    command = ["clang-tidy", "--quiet", f"--config-file={ROOT / '.clang-tidy'}", str(unit), "--", *flags, *extra]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    return (done.stdout or done.stderr) if done.returncode else ""


def stands_alone(name: str) -> bool:
    """Two programs cannot share a unit, nor two sets of kernels for different lanes."""
    folder = Path(name).parent.name
    return folder in ("fuzz", "cpu") or (
        folder == "bench" and bool(re.search(r"^int main", Path(name).read_text(), re.M))
    )


def units_of(commands: list[dict[str, str]]) -> dict[tuple[Path, tuple[str, ...]], list[str]]:
    """Our sources, by the folder that joins them and their flags. One that is built several ways is checked once."""
    units: dict[tuple[Path, tuple[str, ...]], list[str]] = defaultdict(list)
    for entry in {entry["file"]: entry for entry in commands}.values():
        source, flags = Path(entry["file"]), tuple(flags_for_clang(entry["command"]))
        if source.parent.name == "Unity":
            joined = re.findall(r'#include "(.*)"', source.read_text())
        else:
            joined = [str(source)] if source.suffix == ".cpp" else []
        for name in joined:
            if not Path(name).is_relative_to(ROOT / "build"):
                units[source if stands_alone(name) else source.parent, flags].append(name)
    return units


def main() -> None:
    units = units_of(json.loads((ROOT / "build" / "compile_commands.json").read_text()))
    largest_first = sorted(units, key=lambda key: -len(units[key]))
    UNITS.mkdir(exist_ok=True)
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        reports = [pool.submit(check, number, key[1], units[key]) for number, key in enumerate(largest_first)]
    sys.exit("".join(report.result() for report in reports) or 0)


if __name__ == "__main__":
    main()
