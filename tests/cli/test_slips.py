"""A user's slip is refused or mended, and loses nothing."""

import signal

from harness import DATA, MODEL, CommandTest, table

LEVEL = """\
parameters.level = { value = 3, range = [0, 10] }
state = { mean = 0, variance = 1 }
dynamics = { next = ["0.7 * x1"], noise = 0.25 }
emission = { mean = ["level + x1", "x1"], noise = 1 }
"""


class Parameters(CommandTest):
    def test_a_misspelt_one_and_a_value_out_of_range(self):
        self.write("m.toml", LEVEL)
        self.refused("levle.*mean level", "filter", "y.csv", "--model", "m.toml", "--set", "parameters.levle=8")
        self.filtered("--set", "parameters.k=0.5", "--set", 'dynamics.next=["k * x1"]')
        self.write("at.csv", "level\n50\n")
        self.refused("level cannot be 50", "scan", "y.csv", "--model", "m.toml", "--at", "at.csv")

    def test_a_fitted_model_refuses_its_columns_swapped(self):
        self.write("level.toml", LEVEL)
        self.write("turned.csv", "b,a\n1,2\n")
        search = ("level.toml", "--method", "if2", "--starts", 1, "--particles", 32)
        for words in (("m.toml",), search):
            self.output("fit", "y.csv", "--model", *words, "--epochs", 2, "--out", "fitted.toml")
            for command in ("filter", "smooth"):
                self.refused("another order", command, "turned.csv", "--model", "fitted.toml")
            self.output("filter", "turned.csv", "--model", "fitted.toml", "--observe", "a,b")


class Losses(CommandTest):
    def test_no_rows_leave_a_saved_filter_alone(self):
        self.filtered("--save", "s")
        before = (self.folder / "s").read_bytes()
        for text in ("", "a,b\n"):
            self.write("y.csv", text)
            self.filtered("--save", "s")
            self.assertEqual((self.folder / "s").read_bytes(), before)

    def test_no_output_replaces_a_models_matrix(self):
        self.write("A.csv", "0.9\n")
        self.write("m.toml", MODEL.replace("[[0.9]]", '"A.csv"'))
        for words in (("filter", "y.csv", "--save"), ("fit", "y.csv", "--out"), ("simulate", "--steps", 1, "--out")):
            self.refused("A.csv", *words, "A.csv", "--model", "m.toml")
        self.assertEqual(self.read("A.csv"), "0.9\n")

    def test_resumed_results_follow_the_earlier_ones(self):
        for kind in ("csv", "npy"):
            self.filtered("--out", f"whole.{kind}")
            self.filtered("--rows", ":2", "--save", "s", "--out", f"parts.{kind}")
            job = ("filter", "y.csv", "--rows", "3:", "--resume", "s", "--out", f"parts.{kind}")
            self.output(*job)
            self.output(*job)
            self.refused("other columns", *job, "--predictions")
            self.assertEqual(*((self.folder / f"{name}.{kind}").read_bytes() for name in ("whole", "parts")))

    def test_a_hangup_saves(self):
        process = self.start(
            "filter",
            "-",
            "--model",
            "m.toml",
            "--save",
            "s",
            preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL),
        )
        process.stdin.write(DATA)
        process.stdin.flush()
        for _ in range(5):
            process.stdout.readline()
        process.send_signal(signal.SIGHUP)
        process.wait()
        self.assertEqual(table(self.output("filter", "y.csv", "--resume", "s"))[0]["step"], "5")

    def test_bins_keep_their_width(self):
        self.write("y.csv", "time,unit\n0.05,1\n0.15,2\n0.31,1\n")
        self.filtered("--bin", 0.1, "--save", "s")
        self.output("filter", "y.csv", "--from", "s", "--bin", "0.10")
        self.refused("bins of 0.1 s", "filter", "y.csv", "--from", "s", "--bin", 0.2)


class Headers(CommandTest):
    def converted(self, text, *words):
        self.write("y.txt", text)
        return self.output("convert", "y.txt", *words)

    def test_pandas_header_is_no_row_of_a_matrix_but_a_companion_row_is(self):
        self.write("m.toml", 'state = { mean = "m.csv", variance = 1 }\n')
        keys = (
            "dynamics.kind=linear",
            "dynamics.A=A.csv",
            "dynamics.noise=Q.csv",
            "emission.C=C.csv",
            "emission.noise=1",
        )
        files = {"A": "0,1\n-0.5,0.9\n", "Q": "1,0.5\n0.5,1\n", "C": "1.5,0.2\n0.3,0.7\n", "m": "2\n3\n"}
        results = []
        for headed in (False, True):
            for name, text in files.items():
                self.write(f"{name}.csv", headed * ("0\n" if name == "m" else "0,1\n") + text)
            results.append(self.filtered("--method", "kalman", *(word for key in keys for word in ("--set", key))))
        self.assertEqual(*results)

    def test_a_second_level_names_the_columns(self):
        self.assertEqual(self.converted("a,a,b,b\n1,2,1,2\n5,6,7,8\n"), "a_1,a_2,b_1,b_2\n5,6,7,8\n")
        self.assertEqual(self.converted(",a,a\n,0,1\n0,0.5,6\n1,0.25,3\n"), "a_0,a_1\n0.5,6\n0.25,3\n")
        self.assertEqual(self.converted("n,n\n3,1\n"), "n,n\n3,1\n")

    def test_an_index_is_no_step_of_a_transposed_table(self):
        self.assertEqual(self.converted(",0,1\n0,0.5,6\n1,7,8\n", "--transpose"), "y1,y2\n0.5,7\n6,8\n")
        self.assertEqual(self.converted(",0,1\nup,0.5,6\ndown,7,8\n", "--transpose"), "up,down\n0.5,7\n6,8\n")

    def test_a_point_among_whole_numbers_may_group_thousands(self):
        text = "a\tb\n1\t850\n2\t1.200\n"
        self.assertEqual(self.converted(text, "--decimal", ","), "a,b\n1,850\n2,1200\n")
        self.refused("1.200", "convert", "y.txt")
        self.assertEqual(self.converted(text + "3\t0.5\n"), "a,b\n1,850\n2,1.2\n3,0.5\n")

    def test_labviews_comments_are_no_channel(self):
        for notes in (("\tvalve open",) * 3, ("\tstart, 2 bar", "", ""), ("", "\tstep 2", "\t")):
            rows = "".join(f"0.{i}\t{i}.5{note}\n" for i, note in enumerate(notes))
            text = f"LabVIEW Measurement\t\n***End_of_Header***\t\nX_Value\tV\tComment\n{rows}"
            self.assertEqual(self.converted(text, "--time", "X_Value"), "V\n0.5\n1.5\n2.5\n")

    def test_utf16_keeps_characters_of_two_units(self):
        self.assertEqual(self.converted("𝛼,é\n1,2\n".encode("utf-16")), "𝛼,é\n1,2\n")
