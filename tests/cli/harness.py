"""Runs the built command in a scratch folder."""

import csv
import io
import os
import subprocess
import tempfile
import unittest
from pathlib import Path

BIN = Path(os.environ["SVMC_BIN"])
ROOT = Path(__file__).resolve().parents[2]

MODEL = """\
[state]
dim = 1
mean = 0
variance = 1
[dynamics]
kind = "linear"
A = [[0.9]]
noise = 0.25
[emission]
C = [[1], [1]]
noise = 1
"""
DATA = "a,b\n0.5,0.25\n-0.3,NaN\n1.2,1.5\n0.8,0.75\n"


def table(text):
    return list(csv.DictReader(io.StringIO(text)))


class CommandTest(unittest.TestCase):
    def setUp(self):
        scratch = tempfile.TemporaryDirectory()
        self.addCleanup(scratch.cleanup)
        self.folder = Path(scratch.name)
        self.write("m.toml", MODEL)
        self.write("y.csv", DATA)

    def write(self, name, content):
        (self.folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())

    def read(self, name):
        return (self.folder / name).read_text()

    def call(self, *words, before=(), program="svmc", **options):
        command = [*before, BIN / program, *map(str, words)]
        return subprocess.run(command, cwd=self.folder, capture_output=True, text=True, timeout=120, **options)

    def start(self, *words, **options):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **options}
        process = subprocess.Popen([BIN / "svmc", *map(str, words)], cwd=self.folder, text=True, **pipes)
        self.enterContext(process)
        self.addCleanup(process.kill)
        return process

    def output(self, *words, **options):
        done = self.call(*words, **options)
        self.assertEqual(done.returncode, 0, done.stderr)
        return done.stdout

    def filtered(self, *words):
        return self.output("filter", "y.csv", "--model", "m.toml", *words)

    def refused(self, cause, *words):
        done = self.call(*words)
        self.assertEqual(done.returncode, 2, done.stderr)
        self.assertRegex(done.stderr, cause)
        return done
