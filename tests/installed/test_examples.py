"""Runs the experiments that take seconds, and checks the claim that each is there to show."""

import subprocess
import sys
from pathlib import Path

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"


def published(name):
    """The first number of each cell of the experiment's table, by the label of its row."""
    text = subprocess.check_output([sys.executable, "-B", EXAMPLES / f"{name}.py"], text=True)
    rows = [line.strip("| ").split(" | ") for line in text.splitlines()[2:] if line.startswith("|")]
    return {label: [float(cell.split()[0].rstrip("%")) if cell else None for cell in cells] for label, *cells in rows}


def test_particles_follow_two_modes_and_the_ukf_does_not():
    table = published("bimodal")
    assert table["grid filter"][0] - 5 < table["guided proposal"][0] < table["grid filter"][0] + 1
    assert table["UKF"][0] < table["grid filter"][0] - 20


def test_a_learned_proposal_beats_fifty_times_the_particles():
    table = published("table2")
    assert table["SVMC, our defaults, 200"][1] < min(table["bootstrap, 10,000"][1], table["UKF"][1])


def test_the_demos_stream_is_learned(sh):
    said = sh(f"""
        {sys.executable} $ROOT/examples/nascar/track.py > data.csv
        svmc filter data.csv --observe 'y*' --predictions --model $ROOT/examples/nascar/model.toml > results.csv
        {sys.executable} $ROOT/examples/nascar/score.py data.csv < results.csv""")
    learned, still = map(float, said.split()[-2:])
    assert learned < still / 2
