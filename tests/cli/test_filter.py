import json
import math
import os
import platform
import pty
import shutil
import unittest

from harness import DATA, MODEL, CommandTest, table

FILTER = ("filter", "y.csv", "--model", "m.toml")


class Filtering(CommandTest):
    def test_the_check_gives_a_verdict_on_each_usable_back_end(self):
        said = self.output("info", "--check")
        self.assertRegex(said, r"cpu +linear .*, cuBLAS .*, online EM .*, bank .*, resampling [\d.]+\n")
        self.assertIn("Verdict: every usable back end is right.", said)

    def test_the_first_row_is_exact_and_the_summary_adds_up(self):
        rows = table(self.filtered("--method", "kalman", "--predictions", "--summary", "s.json"))
        self.assertEqual(list(rows[0]), ["step", "log_evidence", "ess", "mean_1", "sd_1", "pred_1", "pred_2"])
        self.assertAlmostEqual(float(rows[0]["mean_1"]), 0.25, places=14)
        self.assertAlmostEqual(float(rows[0]["sd_1"]), math.sqrt(1 / 3), places=14)
        summary = json.loads(self.read("s.json"))
        self.assertEqual(summary["steps"], 4)
        self.assertEqual(summary["log_evidence"], sum(float(row["log_evidence"]) for row in rows))
        self.assertEqual(summary["model"]["dynamics"]["A"], [[0.9]])

    def test_columns_by_name_glob_and_number(self):
        want = self.filtered()
        self.write("y.csv", "".join(f"label {i},{line}\n" for i, line in enumerate(DATA.splitlines())))
        for choice in ("a,b", "A, B", "[ab]", "2-3", "2,3"):
            self.assertEqual(self.filtered("--observe", choice), want, choice)

    def test_trials_restart_and_rows_select(self):
        self.write("y.csv", "run,a,b\nx,1,2\nx,5,5\ny,1,2\n")
        rows = table(self.filtered("--trial", "run", "--method", "kalman"))
        self.assertEqual(rows[0]["mean_1"], rows[2]["mean_1"])
        self.assertEqual(len(table(self.filtered("--trial", "run", "--rows", "2:3"))), 2)

    def test_the_inputs_of_a_row_drive_the_move_into_it(self):
        self.write("y.csv", "a,b,u\nNA,NA,7\nNA,NA,2\n")
        rows = table(self.filtered("--inputs", "u", "--set", "dynamics.B=3", "--method", "kalman"))
        self.assertEqual([row["mean_1"] for row in rows], ["0", "6"])

    def test_a_stream_gets_each_result_before_the_next_row(self):
        process = self.start("filter", "-", "--model", "m.toml")
        got = ""
        for number, line in enumerate(DATA.splitlines(keepends=True)):
            process.stdin.write(line)
            process.stdin.flush()
            got += "".join(process.stdout.readline() for _ in range((0, 2, 1, 1, 1)[number]))
        self.assertEqual(got, self.filtered())

    def test_a_stream_is_told_of_the_warm_up(self):
        done = self.call("filter", "-", "--set", "state.dim=1", input=DATA)
        self.assertIn("holding the first 2000 rows", done.stderr)
        self.assertEqual(len(table(done.stdout)), 4)

    def test_live_mode_writes_the_same_rows_and_places_a_bad_one(self):
        rows = "a,b\n" + "".join(f"{t % 7},{t % 5}\n" for t in range(300))
        job = ("filter", "y.csv", "--set", "state.dim=1", "--set", "filter.warmup=40", "--particles", 50)
        self.write("y.csv", rows)
        whole = self.output(*job)
        self.assertEqual(self.output(*job, "--live", "--save", "s", "--save-every", 100), whole)
        self.write("y.csv", rows + "inf,1\n")
        self.assertEqual(self.refused("y.csv:302", *job, "--live").stdout, whole)

    def test_a_terminal_gets_a_progress_bar(self):
        self.write("y.csv", "a,b\n" + "1,2\n" * 100_000)
        screen, terminal = pty.openpty()
        self.addCleanup(os.close, screen)
        self.addCleanup(os.close, terminal)
        self.start(*FILTER, "--particles", 100_000, "--backend", "cpu", "--out", "out.csv", stderr=terminal)
        self.assertRegex(os.read(screen, 200).decode(), r"\[[#.]+\] \d+ rows")

    def test_simulated_data_can_be_filtered(self):
        self.output("simulate", "--model", "m.toml", "--steps", 7, "--out", "y.csv")
        self.assertEqual(list(table(self.read("y.csv"))[0]), ["x1", "y1", "y2"])
        self.assertEqual(len(table(self.filtered("--observe", "y*"))), 7)

    @unittest.skipUnless(platform.machine() == "x86_64" and shutil.which("qemu-x86_64"), "needs qemu-user on x86")
    def test_an_old_processor_meets_no_new_instruction(self):
        for processor, level in (("core2duo", "baseline"), ("Haswell", "avx2")):
            emulator = ("qemu-x86_64", "-cpu", processor)
            self.assertIn(level, self.output("info", before=emulator))
            job = ("filter", "y.csv", "--set", "state.dim=2", "--set", "proposal.kind=mlp", "--particles", 50)
            self.assertEqual(len(table(self.output(*job, before=emulator))), 4)


class Mistakes(CommandTest):
    def test_a_bad_cell_is_placed_and_earlier_rows_stay_written(self):
        for cell, cause in (
            ("1.2x", "not a number"),
            ("inf", "infinite"),
            ("1,2", "3 cells"),
            ("1e300", "no particle"),
        ):
            self.write("y.csv", DATA.replace("1.2", cell))
            self.assertEqual(len(table(self.refused(f"y.csv:4: .*{cause}", *FILTER).stdout)), 2)

    def test_held_rows_get_their_results_before_a_bad_one_is_reported(self):
        for cell in ("x", "0.5"):
            self.write("y.csv", f"a\n1\n3\n{cell}\n2\n")
            done = self.refused(
                "y.csv:4: ", "filter", "y.csv", "--set", "state.dim=1", "--set", "emission.family=poisson"
            )
            self.assertEqual(len(table(done.stdout)), 2)

    def test_a_wrong_shape_names_both_files(self):
        self.write("y.csv", "time,a,b\n0,1,2\n")
        done = self.refused("m.toml:10: emission.C has 2 rows, but y.csv has 3 channels", *FILTER)
        self.assertIn('column "time"', done.stderr)

    def test_options_are_checked(self):
        self.refused('Did you mean "a"', *FILTER, "--observe", "aa")
        self.refused("numbered from 1 to 2", *FILTER, "--observe", "1-3")
        self.refused("FIRST:LAST", *FILTER, "--rows", "3:2")
        self.refused("has 4 rows", *FILTER, "--rows", "9:")
        self.refused("KEY=VALUE", *FILTER, "--set", "noise")
        self.refused("--seed", *FILTER, "--seed", "-1")
        self.refused("--backend", *FILTER, "--backend", "gpu")
        self.refused("absent.csv: cannot be read", "filter", "absent.csv", "--model", "m.toml")

    def test_a_run_that_never_starts_leaves_its_output_alone(self):
        self.write("out.csv", "precious")
        self.write("m.toml", MODEL.replace("[[1], [1]]", "[[1]]"))
        self.refused("channels", *FILTER, "--out", "out.csv")
        self.refused("named twice", *FILTER, "--out", "y.csv")
        self.assertEqual((self.read("out.csv"), self.read("y.csv")), ("precious", DATA))

    def test_a_full_disk_is_a_failure(self):
        done = self.call(*FILTER, "--out", "/dev/full")
        self.assertEqual(done.returncode, 1)
        self.assertIn("No space left", done.stderr)

    def test_a_closed_pipe_is_a_failure(self):
        process = self.start("filter", "-", "--model", "m.toml")
        process.stdout.close()
        process.stdin.write(DATA)
        process.stdin.close()
        self.assertEqual(process.wait(), 1)
