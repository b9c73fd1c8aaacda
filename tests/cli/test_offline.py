"""svmc smooth and svmc fit."""

import json
import signal
import time

from harness import CommandTest, table


class Offline(CommandTest):
    def test_fixed_lag_answers_while_the_stream_is_open(self):
        process = self.start("smooth", "-", "--model", "m.toml", "--method", "fixed-lag", "--lag", 2)
        process.stdin.write("a,b\n1,2\n2,1\n0,1\n")
        process.stdin.flush()
        self.assertEqual(process.stdout.readline(), "step,mean_1,sd_1\n")
        self.assertTrue(process.stdout.readline().startswith("1,"))
        process.stdin.close()
        self.assertEqual([line.split(",")[0] for line in process.stdout], ["2", "3"])

    def test_a_bad_row_does_not_lose_those_that_wait_for_their_lag(self):
        self.write("y.csv", "a,b\n1,2\n2,1\n0,oops\n")
        done = self.refused("y.csv:4", "smooth", "y.csv", "--model", "m.toml", "--method", "fixed-lag")
        self.assertEqual(len(table(done.stdout)), 2)

    def test_a_fit_smooths_predicts_and_starts_a_filter(self):
        self.write("long.csv", self.output("simulate", "--model", "m.toml", "--steps", 400))
        data = ("long.csv", "--observe", "y*")
        self.output("fit", *data, "--set", "state.dim=1", "--method", "svo", "--epochs", 30, "--save", "s.svmc")
        job = ("smooth", *data, "--resume", "s.svmc", "--method", "svo", "--ahead", 1, "--summary", "s.json")
        self.assertEqual(list(table(self.output(*job))[0]), ["step", "mean_1", "sd_1", "pred_1", "pred_2"])
        self.assertGreater(json.loads(self.read("s.json"))["r_squared"], 0.35)  # the true model's is about 0.5
        self.assertEqual(len(table(self.output("filter", *data, "--from", "s.svmc"))), 400)

    def test_a_method_that_learns_nothing_says_so(self):
        for job in (("filter", "--method", "kalman"), ("smooth",)):
            self.assertIn("learns nothing", self.call(*job, "y.csv", "--set", "state.dim=1").stderr)
            self.assertNotIn("learns nothing", self.call(*job, "y.csv", "--model", "m.toml").stderr)

    def test_an_interrupted_fit_is_saved_and_goes_on(self):
        job = ("fit", "y.csv", "--method", "vsmc", "--save", "s.svmc")
        process = self.start(*job, "--model", "m.toml", "--epochs", 10**9)
        time.sleep(1)
        process.send_signal(signal.SIGINT)
        self.assertEqual(process.wait(), 1)
        done = int(process.stderr.read().split("after epoch ")[1].split(".")[0])
        self.refused("unfinished fit", *job, "--resume", "s.svmc", "--set", "dynamics.noise=3")
        self.refused("unfinished vsmc fit", "fit", "y.csv", "--resume", "s.svmc")
        self.assertIn("networks", self.output(*job, "--resume", "s.svmc", "--epochs", done + 3))

    def test_fixed_lag_starts_from_a_saved_gp(self):
        self.write("long.csv", self.output("simulate", "--model", "m.toml", "--steps", 300))
        data = ("long.csv", "--observe", "y*")
        self.output("filter", *data, "--set", "state.dim=1", "--particles", 50, "--save", "s.svmc")
        job = ("smooth", *data, "--resume", "s.svmc", "--method", "fixed-lag")
        self.output("filter", *data, "--from", "s.svmc", "--summary", "a.json")
        self.output(*job, "--summary", "b.json")
        self.assertEqual(*(json.loads(self.read(name))["log_evidence"] for name in ("a.json", "b.json")))
        self.assertIn("learned anew", self.call(*job, "--ahead", 1).stderr)

    def test_a_model_behind_a_link_outlives_a_full_disk(self):
        self.write("real.toml", "old")
        (self.folder / "link.toml").symlink_to("real.toml")
        job = ("fit", "y.csv", "--model", "m.toml", "--out", "link.toml")
        self.assertEqual(self.call(*job, before=("prlimit", "--fsize=0")).returncode, 1)
        self.assertEqual(self.read("real.toml"), "old")
        self.output(*job)
        self.assertIn("[dynamics]", self.read("real.toml"))

    def test_vjf_writes_its_terms(self):
        row = table(self.filtered("--method", "vjf"))[2]
        terms = sum(float(row[name]) for name in ("reconstruction", "dynamics", "entropy"))
        self.assertAlmostEqual(terms, float(row["log_evidence"]))
