"""The `svmc` command, which the package carries."""

import os
import sys
from pathlib import Path

COMMAND = Path(__file__).parent / "bin" / "svmc"


def main() -> None:
    os.execv(COMMAND, ["svmc", *sys.argv[1:]])
