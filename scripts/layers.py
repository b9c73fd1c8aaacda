"""Fails on an include that points upwards or sideways in the layers of docs/architecture.md."""

import re
import sys
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]

# A folder may include itself and the lines below its own.
LIBRARY = [
    ["host/api"],
    ["host/select", "host/inference"],
    ["host/mechanism"],
    ["host/particle", "host/kalman", "host/variational", "host/smoothing"],
    ["host/method"],
    ["host/adapt", "host/analysis", "host/plant"],
    ["host/cpu", "host/reference", "cuda"],
    ["host/engine", "host/simd"],
    ["host/start"],
    ["host/compile"],
    ["host/model"],
    ["host/formula", "host/files"],
    ["math", "support"],
    ["svmc"],
]
FRONT_ENDS = [["cli", "c", "python", "unpack"], ["report"], ["support"], ["svmc"]]
ENGINES = {"host/cpu", "host/reference", "cuda"}  # which only host/api knows


def allowed(folder: str) -> set[str]:
    for layers in (LIBRARY, FRONT_ENDS):
        for depth, layer in enumerate(layers):
            if folder in layer:
                below = {name for lower in layers[depth + 1 :] for name in lower}
                return {folder} | (below if folder == "host/api" else below - ENGINES)
    sys.exit(f"{folder} has no layer. Give it one in scripts/layers.py and docs/architecture.md.")


def faults(root: Path) -> Iterator[str]:
    for base, within in ((root / "src", "."), (root / "include", "."), (root, "python")):
        for path in sorted((base / within).rglob("*")):
            if path.suffix not in (".cpp", ".hpp", ".h", ".cu", ".cuh"):
                continue
            folder = path.parent.relative_to(base).as_posix()
            for number, line in enumerate(path.read_text().splitlines(), 1):
                found = re.match(r'\s*#\s*include "(.*)/[^/]*"', line)
                if found and found[1] not in allowed(folder):
                    yield f"{path.relative_to(root)}:{number}: {folder} may not include {found[1]}"


if __name__ == "__main__":
    sys.exit("\n".join(faults(Path(sys.argv[1]) if sys.argv[1:] else ROOT)) or 0)
