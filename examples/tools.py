"""What the experiments share: running the command, and publishing a table."""

import io
import json
import re
import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

HERE = Path(__file__).resolve().parent
OUT = HERE.parent / "build" / "results"
OUT.mkdir(parents=True, exist_ok=True)

Array = Any
Keys = dict[str, object]


def run(*words: object, keys: Keys | None = None) -> subprocess.CompletedProcess[str]:
    """Runs svmc, with a --set for each model key."""
    plain = {key: np.asarray(value).tolist() for key, value in (keys or {}).items()}
    sets = [word for key, value in plain.items() for word in ("--set", f"{key}={json.dumps(value)}")]
    done = subprocess.run([HERE.parent / "build/bin/svmc", *map(str, words), *sets], capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stderr)
    return done


def command(*words: object, keys: Keys | None = None) -> str:
    return run(*words, keys=keys).stdout


class Table:
    """A CSV result. table["mean_"] is the columns mean_1, mean_2, …, and table["ess"] is one column."""

    def __init__(self, text: str) -> None:
        self.names = text.split("\n", 1)[0].split(",")
        self.cells = np.loadtxt(io.StringIO(text), delimiter=",", skiprows=1, ndmin=2)

    def __getitem__(self, name: str) -> Array:
        if name in self.names:
            return self.cells[:, self.names.index(name)]
        return self.cells[:, [re.fullmatch(rf"{name}\d+", known) is not None for known in self.names]]


def svmc(*words: object, keys: Keys | None = None) -> Table:
    return Table(command(*words, keys=keys))


def summary(*words: object, keys: Keys | None = None) -> dict[str, Any]:
    """Runs svmc for its --summary."""
    command(*words, "--summary", OUT / "summary.json", keys=keys)
    return dict(json.loads((OUT / "summary.json").read_text()))


def write_trials(name: str, **blocks: Array) -> Path:
    """`write`, for arrays of trials by steps by columns. The first column, trial1, tells them apart."""
    trials, steps, _ = next(iter(blocks.values())).shape
    rows = {prefix: block.reshape(trials * steps, -1) for prefix, block in blocks.items()}
    return write(name, trial=np.arange(trials).repeat(steps)[:, None], **rows)


def write(name: str, **blocks: Array) -> Path:
    """write("data", y=rows) makes data.csv, with the columns y1, y2, …."""
    names = [f"{prefix}{i + 1}" for prefix, block in blocks.items() for i in range(block.shape[1])]
    np.savetxt(OUT / f"{name}.csv", np.hstack(list(blocks.values())), "%.9g", ",", header=",".join(names), comments="")
    return OUT / f"{name}.csv"


def grid_field(state: Path, low: Array, high: Array, *words: object) -> tuple[Array, Array, Array, Array]:
    """The learned velocity and its sd on a grid over a plane: x, y, velocity, sd."""
    x, y = np.meshgrid(*np.linspace(low, high, 25).T)
    field = svmc("field", state, "--at", write("points", x_=np.c_[x.ravel(), y.ravel()]), *words)
    return x, y, (field["next_"] - field["x_"]).T.reshape(2, *x.shape), field["sd_"].mean(axis=1).reshape(x.shape)


def rmse(guess: Array, truth: Array) -> float:
    return float(np.sqrt(np.mean((guess - truth) ** 2)))


def spread(values: Sequence[float], digits: int) -> str:
    """The mean, and its standard error."""
    return f"{np.mean(values):.{digits}f} ± {np.std(values, ddof=1) / len(values) ** 0.5:.{digits}f}"


def publish(name: str, *rows: Sequence[object]) -> None:
    """Prints a table whose first row is its header, and keeps it."""
    text = "".join(f"| {' | '.join(map(str, row))} |\n" for row in (rows[0], ["---"] * len(rows[0]), *rows[1:]))
    (OUT / f"{name}.md").write_text(text)
    print(text)
