"""Tables as people save them."""

from harness import DATA, CommandTest, table

LINES = DATA.splitlines()
FORMS = {
    "byte-order mark and CRLF": b"\xef\xbb\xbf" + DATA.replace("\n", "\r\n").encode(),
    "CR alone": DATA.replace("\n", "\r"),
    "UTF-16 and tabs": DATA.replace(",", "\t").encode("utf-16"),
    "UTF-16, big end first, no mark": DATA.encode("utf-16-be"),
    "Latin-1": DATA.replace("a,b", "µV,°C").encode("latin-1"),
    "decimal commas": DATA.replace(",", ";").replace(".", ","),
    "spaces": DATA.replace(",", "   "),
    "spaces and decimal commas": DATA.replace(",", " ").replace(".", ","),
    "bars": DATA.replace(",", " | "),
    "quotes": "".join('"' + line.replace(",", '","') + '"\n' for line in LINES),
    "no header": DATA.split("\n", 1)[1],
    "no last newline": DATA.rstrip(),
    "title": "Rig 2 export\n\n" + DATA + "\n\n",
    "blank lines": DATA.replace("\n", "\n\n"),
    "empty cell": DATA.replace("NaN", ""),
    "NA": DATA.replace("NaN", "na"),
    "a comma that ends each line": DATA.replace("\n", ",\n"),
    "MATLAB's tabs": "".join("".join(f"{float(x):16.7e}\t" for x in line.split(",")) + "\n" for line in LINES[1:]),
    "Excel's separator line": "sep=;\n" + DATA.replace(",", ";"),
    "NumPy's header": "# " + DATA.replace(",", " "),
    "pandas' index": "".join(f"{i - 1 if i else ''},{line}\n" for i, line in enumerate(LINES)),
    "pandas' plain array": "".join(f"{i - 1},{line}\n" if i else ",0,1\n" for i, line in enumerate(LINES)),
    "R's row names": "".join(f'"{i}" {line}\n' if i else '"a" "b"\n' for i, line in enumerate(LINES)).replace(",", " "),
}


class Files(CommandTest):
    def test_every_form_gives_the_clean_result(self):
        want = self.filtered()
        for name, content in FORMS.items():
            with self.subTest(name):
                self.write("y.csv", content)
                self.assertEqual(self.filtered(), want)

    def test_a_blank_line_in_one_column_is_a_missing_value(self):
        self.write("y.csv", "a\n1\nNaN\n2\n")
        want = self.filtered("--set", "emission.C=1")
        self.write("y.csv", "a\n\n1\n\n2\n\n\n")
        done = self.call("filter", "y.csv", "--model", "m.toml", "--set", "emission.C=1")
        self.assertEqual(done.stdout, want)
        self.assertIn("y.csv:4: a blank line", done.stderr)

    def test_no_rows_give_a_header_alone(self):
        for content in ("a,b\n", ""):
            self.write("y.csv", content)
            self.assertEqual(self.filtered(), "step,log_evidence,ess,mean_1,sd_1\n")

    def test_a_bad_first_row_is_not_taken_for_a_header(self):
        self.write("y.csv", "a\n1.2x\n0.5\n")
        self.refused("y.csv:2: .*1.2x", "filter", "y.csv", "--set", "state.dim=1")

    def test_a_matrix_file_is_found_beside_its_model(self):
        (self.folder / "plant").mkdir()
        self.write("plant/C.csv", "1\n1\n")
        self.write("plant/m.toml", self.read("m.toml").replace("[[1], [1]]", '"C.csv"'))
        self.assertEqual(table(self.output("filter", "y.csv", "--model", "plant/m.toml")), table(self.filtered()))

    def warnings(self, lines, *words):
        self.write("y.csv", "".join(f"{line}\n" for line in lines))
        done = self.call("convert", "y.csv", *words)
        self.assertEqual(done.returncode, 0, done.stderr)
        return done.stderr

    def test_a_clock_taken_as_a_channel_is_noticed(self):
        self.assertIn("column 1 rises in equal steps", self.warnings(f"{i / 50},{i * i % 7}" for i in range(20)))
        self.assertIn('"Time (s)" is observed', self.warnings(["Time (s),a", "0,1"]))
        self.assertEqual(self.warnings(f"{i * i},7,0" for i in range(20)), "")

    def test_uneven_time_stamps_are_noticed(self):
        def stamped(*stamps):
            return self.warnings(["time;a", *(f"{stamp};1" for stamp in stamps)], "--observe", "a")

        self.assertEqual(stamped("0,000", "0,033", "0,067", "0,100"), "")
        self.assertEqual(stamped("2024-01-01", "2024-02-01", "2024-03-01"), "")
        self.assertIn('y.csv:5: column "time" steps unevenly', stamped(0, 1, 2, 4, 9))
        self.assertIn("y.csv:4:", stamped("2024-01-01 23:59:59.5", "2024-01-02 00:00:00.0", "2024-01-02 00:00:01.0"))
        self.assertIn("runs backwards", stamped(3, 2, 1))
        trials = ["run,t,a", "1,0,1", "1,1,1", "2,0,1", "2,1,1"]
        self.assertEqual(self.warnings(trials, "--observe", "a", "--trial", "run"), "")

    def test_grouped_thousands_are_not_taken_for_decimals(self):
        self.write("y.csv", "a\tb\n1,523\t55.4\n")
        self.refused("groups thousands", "convert", "y.csv")

    def test_a_transposed_file_is_noticed(self):
        lines = [",".join(str((i * i + k) % 9) for i in range(300)) for k in range(2)]
        self.assertIn("use --transpose", self.warnings(lines))
        self.assertEqual(self.warnings(lines, "--transpose"), "")
        self.refused("use --transpose", "filter", "y.csv", "--model", "m.toml")
