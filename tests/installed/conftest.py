"""These tests see only what `cmake --install` put in SVMC_PREFIX: the library, the command and the Python package."""

import os
import subprocess
from pathlib import Path

import pytest

import svmc


@pytest.fixture(autouse=True)
def _scratch(tmp_path, monkeypatch):
    prefix = Path(os.environ["SVMC_PREFIX"])
    lib = next(prefix.glob("lib*/**/libsvmc.so")).parent
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{prefix / 'bin'}:{os.environ['PATH']}")
    monkeypatch.setenv("PKG_CONFIG_PATH", str(lib / "pkgconfig"))
    monkeypatch.setenv("CMAKE_PREFIX_PATH", str(prefix))
    monkeypatch.setenv("LD_LIBRARY_PATH", str(lib))
    monkeypatch.setenv("ROOT", str(Path(__file__).resolve().parents[2]))


@pytest.fixture
def sh():
    def run(script, status=0):
        done = subprocess.run(["bash", "-eo", "pipefail", "-c", script], capture_output=True, text=True, timeout=300)
        assert done.returncode == status, done.stdout + done.stderr
        return done.stderr if status else done.stdout

    return run


@pytest.fixture
def model():
    turn = svmc.Linear(A=[[0.9, 0.2], [-0.2, 0.9]], noise=0.1)
    return svmc.Model(mean=0, variance=1, dynamics=turn, emission=svmc.Gaussian(C=[[1, 0], [0, 1], [1, 1]], noise=0.5))


@pytest.fixture
def rows(model):
    return svmc.simulate(model, 60, seed=1).observations
