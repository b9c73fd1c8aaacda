import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = Path(__file__).resolve().parents[2] / "scripts" / "layers.py"


@pytest.mark.parametrize(
    ("folder", "included", "allowed"),
    [
        ("host/api", "cuda", True),
        ("cli", "support", True),
        ("host/model", "host/start", False),
        ("host/kalman", "host/particle", False),
        ("host/particle", "host/cpu", False),
        ("cli", "host/files", False),
    ],
)
def test_an_include_may_only_point_down(folder, included, allowed):
    Path("src", folder).mkdir(parents=True)
    Path("src", folder, "a.cpp").write_text(f'#include "{included}/b.hpp"\n')
    done = subprocess.run([sys.executable, SCRIPT, "."], capture_output=True, text=True)
    assert (done.returncode == 0, "a.cpp:1" in done.stderr) == (allowed, not allowed)
