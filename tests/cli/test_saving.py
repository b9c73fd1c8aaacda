import json
import math
import os
import resource
import shutil
import signal
import time
from pathlib import Path
from random import Random

from harness import DATA, ROOT, CommandTest, table

FILTER = ("filter", "y.csv", "--model", "m.toml")


class Saving(CommandTest):
    def test_resuming_inside_a_trial_changes_nothing(self):
        self.write("y.csv", "run,a,b\n1,1,2\n1,0,1\n1,2,2\n2,1,0\n")
        whole = table(self.filtered("--trial", "run"))
        self.filtered("--trial", "run", "--rows", "1:2", "--save", "s")
        self.assertEqual(
            table(self.output("filter", "y.csv", "--trial", "run", "--rows", "3:", "--resume", "s")), whole[2:]
        )

    def test_results_have_a_column_for_each_coordinate_when_a_later_choice_adds_one(self):
        random, a, b, rows = Random(1), 0.0, 0.0, "p,q,r,s,t\n"
        for _ in range(400):
            a, b = 0.9 * a - 0.3 * b + random.gauss(0, 0.3), 0.3 * a + 0.9 * b + random.gauss(0, 0.3)
            rows += ",".join(str(random.gauss(y, 0.3)) for y in (a, b, a + b, a - b, 2 * b)) + "\n"
        self.write("turn.csv", rows)
        self.output("filter", "turn.csv", "--rows", "1:20", "--particles", 50, "--save", "s")
        got = table(self.output("filter", "turn.csv", "--rows", "21:", "--resume", "s"))
        self.assertEqual((len(got), got[0]["mean_2"]), (380, ""))
        self.assertGreater(float(got[-1]["sd_2"]), 0)
        piped = self.call("filter", "-", "--resume", "s", input=rows)
        self.assertEqual({len(line.split(",")) for line in piped.stdout.splitlines()}, {5})
        self.assertIn("2 coordinates", piped.stderr)

    def test_a_signal_saves_and_so_does_every_nth_row(self):
        for stop, words, steps in (
            (signal.SIGTERM, (), 4),
            (signal.SIGINT, (), 4),
            (signal.SIGKILL, ("--save-every", 3), 3),
        ):
            process = self.start("filter", "-", "--model", "m.toml", "--save", "s", *words)
            process.stdin.write(DATA)
            process.stdin.flush()
            for _ in range(5):
                process.stdout.readline()
            process.send_signal(stop)
            self.assertNotEqual(process.wait(30), 0)
            self.assertEqual(table(self.output("filter", "y.csv", "--resume", "s"))[0]["step"], str(steps + 1))

    def test_a_bad_row_or_a_full_disk_loses_nothing(self):
        self.write("bad.csv", DATA.replace("1.2", "x"))
        self.refused("bad.csv:4", "filter", "bad.csv", "--model", "m.toml", "--save", "s")
        done = self.call(
            *FILTER, "--save", "s", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (999, 999))
        )
        self.assertEqual(done.returncode, 1)
        self.assertEqual(table(self.output("filter", "y.csv", "--resume", "s"))[0]["step"], "3")
        self.assertEqual([path.name for path in self.folder.glob("s*")], ["s"])

    def test_a_saved_filter_brings_its_own_settings(self):
        self.filtered("--save", "s")
        self.refused("excludes", *FILTER, "--resume", "s")
        self.refused("its own method, particles", "filter", "y.csv", "--resume", "s", "--particles", 5)
        self.refused("not a saved svmc filter", "forecast", "y.csv", "--steps", 1)

    def test_a_full_disk_leaves_an_old_summary_whole(self):
        self.write("s.json", "old")
        done = self.call(
            *FILTER, "--summary", "s.json", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (99, 99))
        )
        self.assertEqual((done.returncode, self.read("s.json")), (1, "old"))

    def test_a_kill_at_any_moment_leaves_a_file_that_opens(self):
        self.write("long.csv", "a,b\n" + "1,2\n" * 100_000)
        self.filtered("--save", "s")
        for moment in range(12):
            process = self.start("filter", "long.csv", "--resume", "s", "--save", "s", "--save-every", 1, "--out", "o")
            time.sleep(0.02 + 0.007 * moment)
            process.kill()
            process.wait()
            self.assertGreater(int(table(self.output("filter", "y.csv", "--resume", "s"))[0]["step"]), 4)

    def test_files_of_every_format_still_open(self):
        shutil.copytree(ROOT / "tests/saved", self.folder / "old")
        names = sorted(path.relative_to(self.folder).with_suffix("") for path in self.folder.glob("old/*/*.svmc"))
        self.assertGreaterEqual(len(names), 10)
        names.remove(Path("old/format3-mechanism/drift"))
        for name in names:
            with self.subTest(name):
                self.expect_as_recorded("filter", name, f"{name}.csv")
        self.expect_as_recorded(
            "smooth", Path("old/format2/svo"), "old/format2/svo-smoothed.csv", "--method", "svo", "--particles", 8
        )

    def test_an_update_that_was_under_way_gives_what_it_gave_in_its_release(self):
        folder = ROOT / "tests/saved/format3"
        header, *rows = (folder / "y.csv").read_text().splitlines(keepends=True)
        self.write("twice.csv", "".join([header, *rows, *rows]))
        saved = ("--inputs", "u", "--resume", folder / "pending.svmc", "--backend", "reference")
        self.output("filter", "twice.csv", *saved, "--summary", "s.json")
        noise = json.loads(self.read("s.json"))["model"]["dynamics"]["noise"]
        self.assertAlmostEqual(noise[0], 0.0005656209271980821, places=12)

    def test_a_saved_differential_equation_goes_on_exactly(self):
        """Its record took one Runge-Kutta step a row. Undoing the first row of that gives the saved belief."""
        folder = ROOT / "tests/saved/format3-mechanism"
        rows = [(float(row["u"]), float(row["a"] or "nan")) for row in table((folder / "y.csv").read_text())]
        old = table((folder / "drift.csv").read_text())[0]
        (u, y), slope, gain = rows[0], 0.375, float(old["sd_1"]) ** 2
        mean = ((float(old["mean_1"]) - gain * y) / (1 - gain) - (1 - slope) * u) / slope
        variance = (gain / (1 - gain) - 2) / slope**2
        got = table(self.output("filter", folder / "y.csv", "--inputs", "u", "--resume", folder / "drift.svmc"))
        for (u, y), row in zip(rows, got, strict=True):
            mean, variance = u + (mean - u) / math.e, 1 + (variance - 1) / math.e**2
            if not math.isnan(y):
                mean, variance = mean + variance / (variance + 1) * (y - mean), variance / (variance + 1)
            self.assertAlmostEqual(float(row["mean_1"]), mean, places=3)
            self.assertAlmostEqual(float(row["sd_1"]) ** 2, variance, places=3)

    def expect_as_recorded(self, job, name, recorded, *words):
        saved = ("--inputs", "u", "--resume", f"{name}.svmc", "--backend", "reference")
        got = table(self.output(job, name.parent / "y.csv", *saved, *words))
        pairs = list(zip(got, table(self.read(recorded)), strict=True))
        if str(name) in ("old/format3/chosen", "old/format3/mixed"):  # recorded with online EM's update at once
            pairs = [pair for pair in pairs if int(pair[0]["step"]) <= 128]
        if str(name) == "old/format3/pending":  # recorded with its update 16 rows sooner
            pairs = [pair for pair in pairs if int(pair[0]["step"]) <= 144]
        if name.parent.name == "format3-lags":  # recorded with an outlier's density centred on the last value
            del pairs[5][1]["log_evidence"]
        for row, old in pairs:
            if name.name == "births":  # recorded when results had the states' numbers, not their names
                row = dict(zip(old, row.values(), strict=True))
            for column, value in old.items():
                self.assertAlmostEqual(float(row[column]), float(value), places=6)


class Questions(CommandTest):
    def test_a_forecast_finds_its_inputs_by_name(self):
        self.write("y.csv", "a,b,push\nNA,NA,0\n")
        keys = ("--set", "dynamics.B=3", "--set", "state.variance=0", "--set", "dynamics.noise=0")
        self.filtered("--inputs", "push", *keys, "--save", "s")
        self.write("u.csv", "other,push\n9,1\n9,0\n")
        rows = table(self.output("forecast", "s", "--steps", 2, "--inputs-from", "u.csv"))
        self.assertAlmostEqual(float(rows[1]["pred_2"]), 2.7, places=5)
        self.assertEqual(
            len(table(self.output("forecast", "s", "--steps", 2, "--inputs-from", "u.csv", "--samples", "--paths", 3))),
            6,
        )
        self.refused("--inputs-from", "forecast", "s", "--steps", 2)
        self.write("at.csv", "x_1\n10\n")
        self.assertAlmostEqual(
            float(table(self.output("field", "s", "--at", "at.csv", "--input", "1"))[0]["next_1"]), 12, places=5
        )

    def test_a_fit_writes_a_model_file_with_its_evidence(self):
        self.output(
            "fit",
            "y.csv",
            "--model",
            "m.toml",
            "--set",
            "emission.learn=noise",
            "--out",
            "fitted.toml",
            "--summary",
            "s.json",
        )
        rows = table(self.output("filter", "y.csv", "--model", "fitted.toml"))
        self.assertAlmostEqual(
            sum(float(row["log_evidence"]) for row in rows), json.loads(self.read("s.json"))["log_evidence"]
        )
        self.assertEqual(
            table(self.output("smooth", "y.csv", "--model", "fitted.toml"))[-1]["mean_1"], rows[-1]["mean_1"]
        )


class GoingOn(CommandTest):
    def test_a_trial_whose_first_row_was_refused_still_restarts(self):
        rows = "trial,a,b\n1,9,9\n1,9,9\n2,{},0\n"
        job = ("filter", "y.csv", "--trial", "trial")
        self.write("y.csv", rows.format("oops"))
        self.refused("y.csv:4", *job, "--model", "m.toml", "--save", "s.svmc")
        self.write("y.csv", rows.format(0))
        whole = table(self.output(*job, "--model", "m.toml"))
        self.assertEqual(table(self.output(*job, "--resume", "s.svmc", "--rows", "3:")), whole[2:])

    def test_columns_in_another_order_are_refused(self):
        self.filtered("--save", "s.svmc")
        self.write("turned.csv", "b,a\n1,2\n")
        for command, flag in (("filter", "--resume"), ("smooth", "--resume")):
            self.refused("another order", command, "turned.csv", flag, "s.svmc")
        self.output("filter", "turned.csv", "--resume", "s.svmc", "--observe", "a,b")
        self.write("straight.csv", "a,b\n2,1\n")
        self.assertEqual(*(self.output("filter", name, "--from", "s.svmc") for name in ("turned.csv", "straight.csv")))
        self.write("shifted.csv", "b,c\n1,2\n")
        self.refused("another order", "filter", "shifted.csv", "--from", "s.svmc")

    def test_a_path_that_cannot_be_saved_to_is_refused_before_the_run(self):
        os.mkfifo(self.folder / "pipe")
        self.assertEqual(
            self.refused("ordinary file", "filter", "y.csv", "--model", "m.toml", "--save", "pipe").stdout, ""
        )
