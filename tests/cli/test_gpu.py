"""The command on the virtual GPU."""

import gzip
import json
import os
import re
import shutil
import subprocess
import unittest
from pathlib import Path

from harness import BIN, DATA, ROOT, CommandTest, table

FILTER = ("--model", "m.toml", "--summary", "s.json")


@unittest.skipUnless((BIN / "svmc-vgpu").exists(), "this build has no CUDA engine")
class VirtualGpu(CommandTest):
    def virtual(self, *words, before=(), stdin=None, **variables):
        environment = {**os.environ, "SVMC_CACHE": str(self.folder / "cache"), **variables}
        return self.output(*words, program="svmc-vgpu", before=before, env=environment, input=stdin)

    def summary(self, key):
        return json.loads(self.read("s.json"))[key]

    def test_auto_counts_the_start_against_a_recording_but_not_against_a_stream(self):
        def backend(*data, stdin=None):
            large = ("--particles", 200_000, "--method", "bootstrap")
            self.virtual("filter", *data, *FILTER, *large, stdin=stdin, SVMC_KERNEL="general")
            return self.summary("backend")

        self.write("y.csv.gz", gzip.compress(DATA.encode()))
        self.write("long.csv", DATA + "x,x\n" * 1_000_000)
        self.assertEqual(backend("y.csv"), "cpu")
        self.assertEqual(backend("y.csv.gz", "--rows", "1:2"), "cpu")
        self.assertEqual(backend("long.csv", "--rows", "1:2"), "cpu")
        self.assertEqual(backend("-", stdin="a,b\n1,2\n"), "cuda")
        done = self.call("filter", "long.csv", *FILTER, "--particles", 200_000, program="svmc-vgpu")
        self.assertIn("running on the cuda back end", done.stderr)

    def test_the_bench_reports_compiling_apart(self):
        said = self.virtual("bench", "--model", "m.toml", "--backend", "cuda", "--particles", 32, "--seconds", 1e-9)
        (row,) = table(said)
        self.assertEqual(row["backend"], "cuda")
        self.assertGreater(float(row["compile_seconds"]), 0)
        self.assertGreater(float(row["bandwidth_share"]), 0)

    def test_nvrtc_compiles_from_off_the_loaders_path_and_info_knows_when_it_cannot(self):
        """Without its cache, the loader finds nothing of the toolkit."""
        known = subprocess.check_output(["/sbin/ldconfig", "-p"], text=True)
        if not (nvrtc := re.search(r"=> (/usr/local/\S+/libnvrtc\.so\.\d+)\n", known)):
            self.skipTest("NVRTC is not in /usr/local")
        loader = re.search(r"^\t(/\S+/ld-linux\S+) ", subprocess.check_output(["ldd", BIN / "svmc"], text=True), re.M)[
            1
        ]
        uncached = {"before": (loader, "--inhibit-cache"), "LD_LIBRARY_PATH": "", "CUDA_PATH": "", "CUDA_HOME": ""}
        for variable, place in ("CUDA_HOME", "lib64"), ("VIRTUAL_ENV", "lib/python3.12/site-packages/nvidia/cu13/lib"):
            options = {**uncached, variable: str(self.folder / variable)}
            lib = self.folder / variable / place
            lib.mkdir(parents=True)
            (lib / Path(nvrtc[1]).name).symlink_to(nvrtc[1])
            self.assertIn("general kernels only, since NVRTC could not compile", self.virtual("info", **options))
            for builtins in Path(nvrtc[1]).parent.glob("libnvrtc-builtins.so.*"):
                (lib / builtins.name).symlink_to(builtins)
            self.assertIn("kernels compiled by NVRTC", self.virtual("info", **options))
        self.virtual("filter", "y.csv", *FILTER, "--backend", "cuda", "--particles", 40, **options)
        self.assertEqual(self.summary("kernel"), "compiled")

    def test_the_kits_check_goes_on_after_a_failure_and_needs_a_gpu(self):
        def verdicts(command, *stages):
            (self.folder / "bin/svmc").unlink(missing_ok=True)
            (self.folder / "bin/svmc").symlink_to(BIN / command)
            hidden = {**os.environ, "CUDA_VISIBLE_DEVICES": ""}
            done = self.call("report.txt", *stages, program=self.folder / "check", env=hidden)
            self.assertEqual(done.stdout, self.read("report.txt"))
            return done.returncode, re.findall(r"^\w+ +\d+ s  (.*)", done.stdout, re.M)

        (self.folder / "bin").mkdir()
        shutil.copy(ROOT / "scripts/kit-check", self.folder / "check")
        self.assertEqual(verdicts("svmc-vgpu", "example", "sanitizer"), (1, ["FAILED", "skipped"]))  # it has no data
        self.assertEqual(verdicts("svmc-vgpu", "sanitizer"), (0, ["skipped"]))
        self.assertEqual(verdicts("svmc", "info", "bench"), (1, ["FAILED", "FAILED: there is no usable GPU"]))
