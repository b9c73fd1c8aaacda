import re

from harness import MODEL, CommandTest, table

QUICK = ("bench", "--backend", "cpu", "--threads", 1)


class Bench(CommandTest):
    def test_each_model_is_timed_beside_the_reference_and_the_columns_agree(self):
        rows = table(self.output(*QUICK, "--particles", "64,32", "--report", "b.html"))
        models = ["bootstrap", "guided", "gp", "learning", "mechanism", "robot", "measles"]
        self.assertEqual(
            [(row["particles"], row["model"], row["backend"]) for row in rows],
            [(size, model, backend) for size in ("32", "64") for model in models for backend in ("reference", "cpu")],
        )
        for reference, cpu in zip(rows[::2], rows[1::2], strict=True):
            time = float(cpu["microseconds"])
            self.assertAlmostEqual(float(cpu["over_reference"]) * time / float(reference["microseconds"]), 1, 2)
            self.assertAlmostEqual(float(cpu["particle_steps_per_second"]) * time / 1e6 / int(cpu["particles"]), 1, 2)
            self.assertEqual((cpu["bandwidth_share"], cpu["compile_seconds"]), ("", "0"))
        page = self.read("b.html")
        self.assertEqual(re.findall("<h2>(.*?)</h2>", page), models)
        self.assertEqual(page.count("<circle"), len(rows))

    def test_a_users_model_is_simulated_with_its_inputs(self):
        self.write("m.toml", MODEL.replace("A = ", "B = [[1, 2]]\nA = "))
        rows = table(self.output(*QUICK, "--model", "m.toml", "--particles", "1e2"))
        self.assertEqual([(row["model"], row["particles"]) for row in rows], [("m.toml", "100")] * 2)

    def test_sizes_that_are_named_are_held_to_memory_and_the_reference_to_time(self):
        done = self.call(*QUICK, "--model", "gp", "--particles", "32,2e9", "--seconds", "1e-9")
        self.assertEqual([(row["backend"], row["particles"]) for row in table(done.stdout)], [("cpu", "32")])
        self.assertRegex(done.stderr, "gp on cpu stops short of 2000000000 particles, which need 3.7 TiB")

    def test_what_cannot_be_timed_is_refused_with_the_reason(self):
        self.write("open.toml", "state.dim = 2")
        self.write("b.csv", "earlier")
        self.refused("open.toml: .*leaves out", "bench", "--model", "open.toml", "--out", "b.csv")
        self.assertEqual(self.read("b.csv"), "earlier")
        self.refused("kalman method has no particles", "bench", "--model", "m.toml", "--set", "filter.method=kalman")
        self.refused("particles must be from 1", "bench", "--particles", 0)
        self.refused("whole numbers", "bench", "--particles", 1.5)
        self.refused("seconds must be positive", "bench", "--seconds", 0)
