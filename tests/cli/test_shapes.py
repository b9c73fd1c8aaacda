"""Preambles, units and headers of numbers. Each gives the clean table, or a message that names the cause."""

import gzip

from harness import CommandTest

ROWS = [[0.5, 0.25], [-0.3, 0.75], [1.2, 1.5], [0.8, -1.0]]
BODY = "".join(f"{a},{b}\n" for a, b in ROWS)
INDEXED = "".join(f"{i},{a},{b}\n" for i, (a, b) in enumerate(ROWS))
LABVIEW = (
    "LabVIEW Measurement,\nWriter_Version,2\nTime,09:51:39.19\n***End_of_Header***,\n,\nChannels,2,,\nSamples,4,4,\n"
    "X0,0.0E+0,0.0E+0,\nDelta_X,1E-3,1E-3,\n***End_of_Header***,,,\nX_Value,a,b,Comment\n"
)
NAMED = {
    "units": "time,a,b\ns,V,A\n" + INDEXED,
    "units that are not known": "time,a,b\n[s],[furlong],stone\n\n" + INDEXED,
    "a unit of 1": "time,a,b\ns,1,mV\n" + INDEXED,
    "comments": "# Subject: M12\n# 1000,2\na,b\n" + BODY + "# done\n",
    "a header among comments": "# Rate: 1000\n# a,b\n" + BODY,
    "settings": "Model,DSO-9\nRecord Length,4\nSample Interval,0.01\nProbe,10,10\n\ntime,a,b\n" + INDEXED,
    "settings as wide as the table": "Rig,B\nRate,1000\nGain,2.5\na,b\n" + BODY,
    "many settings": "".join(f"Setting {i},{i / 4}\n" for i in range(30)) + "time,a,b\n" + INDEXED,
    "empty columns": "a,b,,\n" + BODY.replace("\n", ",,\n") + "#end\n",
    "a lone number": "1000\na,b\n" + BODY,
    "a spreadsheet's empty cells": "Rig 2,,\nRate,1000,\n,,\ntime,a,b\n" + INDEXED + ",,\n,,\n",
    "row names": "a,b\n" + "".join(f"{i + 1},{a},{b}\n" for i, (a, b) in enumerate(ROWS)),
    "words as row names": "a,b\n" + "".join(f"r{i},{a},{b}\n" for i, (a, b) in enumerate(ROWS)),
    "dates": "Rate,1\ndate,a,b\n" + "".join(f"2024-01-0{i + 1},{a},{b}\n" for i, (a, b) in enumerate(ROWS)),
    "LabVIEW": LABVIEW + INDEXED,
    "LabVIEW with a comment": LABVIEW + INDEXED.replace("0.25\n", "0.25,first run\n"),
}
NUMBERED = {
    "pandas": "0,1\n" + BODY,
    "over an index": ",12,57\n" + INDEXED,
    "over a named index": "Unnamed: 0,12,57\n" + INDEXED,
    "angles over an index": ",-45,22.5\n" + INDEXED,
    "over a shuffled index": ",12,57\n" + INDEXED.replace("0,0.5", "7,0.5"),
    "quoted": '"12","57"\n' + BODY,
    "quoted, over row names": '"12","57"\n' + "".join(f'"{i + 1}",{a},{b}\n' for i, (a, b) in enumerate(ROWS)),
    "settings and no names": "Model,DSO-9\nRate,1000\nInterval,0.01\n" + BODY,
}


class Shapes(CommandTest):
    def converted(self, content, *words):
        """The names, the rows and what was said."""
        self.write("y.csv", content)
        done = self.call("convert", "y.csv", *words)
        self.assertEqual(done.returncode, 0, done.stderr)
        names, *rows = (line.split(",") for line in done.stdout.splitlines() or [""])
        return names, [[float(cell) for cell in row] for row in rows], done.stderr

    def test_the_table_is_found_under_any_separator_and_encoding(self):
        savings = {
            "as it is": str.encode,
            "tabs in UTF-16": lambda text: text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
            "decimal commas": lambda text: text.replace(",", ";").replace(".", ",").encode(),
            "gzip": lambda text: gzip.compress(text.encode()),
        }
        for forms, words in ((NAMED, ("--observe", "a,b")), (NUMBERED, ())):
            for name, text in forms.items():
                for way, saved in savings.items():
                    with self.subTest(name, way=way):
                        self.assertEqual(self.converted(saved(text), *words)[1], ROWS)

    def test_a_series_has_one_channel(self):
        for header in (",0", ",y"):
            self.assertEqual(self.converted(f"{header}\n0,0.5\n1,3\n")[1], [[0.5], [3]])

    def test_counts_keep_their_first_row_and_a_doubt_is_said(self):
        for first, doubted in (("0,1", True), ("12,57", True), ("2,0", False), ("0,0", False)):
            _, rows, said = self.converted(f"{first}\n3,0\n0,2\n1,1\n")
            self.assertEqual((len(rows), "--header 1" in said), (4, doubted), first)
        self.assertEqual(self.converted("0,1\n3,0\n", "--header", 1), (["0", "1"], [[3, 0]], ""))
        self.assertEqual(self.converted("0,1\n" + BODY, "--header", 0)[1:], ([[0, 1], *ROWS], ""))
        self.assertEqual(self.converted("0,1\n0.1,0.9\n0.2,0.7\n")[1][0], [0, 1])  # a clock, and a cosine

    def test_an_odd_row_is_refused_and_not_skipped(self):
        for odd in ("1", "1.2x,3", "oops,3", "-,-", "None,7", "1,2,3"):
            for above in ("", "4,5\n"):
                self.write("y.csv", f"a,b\n{above}{odd}\n{BODY}")
                self.refused(f"y.csv:{3 if above else 2}:", "convert", "y.csv")

    def test_thousands_are_never_taken_for_decimals_in_silence(self):
        self.write("y.csv", 'a\tb\n"1,200"\t3\n950\t2\n')
        self.refused("y.csv:2: .*groups thousands", "convert", "y.csv")
        self.assertIn("groups thousands", self.converted("a;b\n1,200;3\n2,400;2\n")[2])
        self.assertEqual(self.converted("a;b\n1,200;3\n0,400;2\n")[1:], ([[1.2, 3], [0.4, 2]], ""))
        self.assertEqual(self.converted('a,b\n"1,200.5",3\n950,2\n', "--decimal", ".")[1], [[1200.5, 3], [950, 2]])
        self.assertEqual(self.converted("a;b\n1.200,5;3\n1.000;2\n", "--decimal", ",")[1], [[1200.5, 3], [1000, 2]])

    def test_a_stream_doubts_a_later_mark_and_one_column_may_have_decimal_commas(self):
        self.assertIn("input:3: the mark", self.call("convert", "-", input="a;b\n950;4\n1,200;3\n").stderr)
        self.assertEqual(self.converted("21,5\n21,7\n", "--decimal", ",")[1], [[21.5], [21.7]])
        self.assertIn("--decimal ,", self.converted("T [°C]\n21,5\n21,7\n")[2])

    def test_empty_rows_are_steps_except_at_the_end_of_a_file(self):
        _, rows, said = self.converted("a,b\n1,2\n,\n3,4\n,\n,\n")
        self.assertEqual(len(rows), 3)
        self.assertIn("dropped 2 empty rows", said)
        process = self.start("filter", "-", "--model", "m.toml")
        for step, sent in enumerate(("a,b\ns,V\n,\n", "1,2\n", ",\n"), 1):
            process.stdin.write(sent)
            process.stdin.flush()
            if step == 1:
                process.stdout.readline()
            self.assertTrue(process.stdout.readline().startswith(f"{step},"))

    def test_an_empty_file_and_a_jittered_clock_are_noticed(self):
        self.assertIn("is empty", self.converted("")[2])
        self.assertIn("has no rows", self.converted("a,b\n")[2])
        jittered = "".join(f"{0.5 + i + (i * i % 7) / 20},{i * i % 5}\n" for i in range(30))
        self.assertIn("column 1 rises steadily", self.converted(jittered)[2])

    def test_a_gzipped_file_that_is_cut_short_is_refused(self):
        self.write("y.csv.gz", gzip.compress((BODY * 100).encode())[:-6])
        self.refused("cut short", "convert", "y.csv.gz")

    def test_a_matrix_file_loses_its_index_and_no_row(self):
        want = self.filtered()
        self.write("C.csv", ",0\n0,1.0\n1,1.0\n")
        self.assertEqual(self.filtered("--set", "emission.C=C.csv"), want)
        self.write("A.csv", "0,1\n-0.7,1.6\n")
        sets = ["--set", "state.dim=2", "--set", "emission.C=[[1,0],[0,1]]", "--set"]
        self.assertEqual(
            self.filtered(*sets, "dynamics.A=A.csv"), self.filtered(*sets, "dynamics.A=[[0,1],[-0.7,1.6]]")
        )

    def test_a_letter_beyond_ascii_is_no_space(self):
        self.write("odd.toml", "[state]\n\u00ffdim = 1\n")
        self.refused("odd.toml:2: this is not TOML", "filter", "y.csv", "--model", "odd.toml")

    def test_limits_come_before_the_work(self):
        self.write("deep.toml", '# a\'s\nb = "#"\n' + ".".join(['"a"'] * 30000) + " = 1\n")
        self.refused("deep.toml:3: .*dotted parts", "filter", "y.csv", "--model", "deep.toml")
        self.write("y.csv", "1," * 2_000_000 + "1\n")
        self.refused("columns", "convert", "y.csv")
        for shape, cause in (("(0, 1000000000)", "holds nothing"), ("(-2, 1)", "negative")):
            header = f"{{'descr': '<f8', 'fortran_order': False, 'shape': {shape}}}".encode()
            self.write("a.npy", b"\x93NUMPY\1\0" + bytes([len(header), 0]) + header + bytes(16))
            self.refused(cause, "convert", "a.npy")

    def test_fit_and_smooth_name_the_line(self):
        self.write("y.csv", "Rig 2\n\na,b\n1,2\n1,0.5\n")
        for command in ("fit", "smooth"):
            self.refused(
                "y.csv:5: channel 2", command, "y.csv", "--set", "emission.family=poisson", "--set", "state.dim=1"
            )
