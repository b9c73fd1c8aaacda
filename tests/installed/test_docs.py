"""Runs each page's snippets in order, in one folder and one Python namespace."""

import re
from pathlib import Path

import pytest

import svmc

ROOT = Path(__file__).resolve().parents[2]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.M | re.S)
PAGES = [page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))] if BLOCK.search(page.read_text())]
FILES = {"cpp": "main.cpp", "c": "main.c", "cmake": "CMakeLists.txt", "toml": "model.toml"}
# These build or install the project, or run its experiments; scripts/test-install covers the installs.
BUILDS = ("pip ", "scripts/", "bench/", "examples/run", "cmake --install", "cpack")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_snippets_run(page, sh):
    Path("examples").symlink_to(ROOT / "examples")
    namespace = {}
    for language, code in BLOCK.findall(page.read_text()):
        if language == "python":
            exec(compile(code, page.name, "exec"), namespace)
        elif language == "sh":
            sh("\n".join(line for line in code.splitlines() if not line.startswith(BUILDS)))
        elif language != "text":  # which is too long to run, or needs a GPU
            Path(FILES[language]).write_text(code)
        if language == "toml":
            assert svmc.Model.load("model.toml").to_dict()
        if language == "cpp":
            sh("g++ -std=c++20 -fsyntax-only main.cpp $(pkg-config --cflags svmc)")


def test_links_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for target in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
