import json
import math
from random import Random

from harness import CommandTest, table

KEYS = ("state.variance=0", "dynamics.A=0.5", "dynamics.B=1", "dynamics.noise=1e-6", "emission.noise=1")
MODEL = "state = { dim = 1, mean = 0 }\ndynamics.kind = 'linear'\nemission.C = 1\nfilter.method = 'kalman'\n"


class Plants(CommandTest):
    def setUp(self):
        """The sensor errs by +1 and -1 in turn, so every figure is known."""
        super().setUp()
        x, self.ys, rows = 0.0, [], "t,out,push\n"
        for t in range(210):
            push = math.sin(t / 5) * 3
            x = 0.5 * x + push if t else 0.0
            self.ys.append(x + (-1) ** t)
            rows += f"{t},{self.ys[-1]},{push}\n"
        self.write("y.csv", rows)
        self.write("m.toml", MODEL)
        sets = [word for key in KEYS for word in ("--set", key)]
        self.output(
            "filter", "y.csv", "--model", "m.toml", *sets, "--observe", "out", "--inputs", "push", "--save", "s"
        )

    def test_a_score_finds_its_columns_by_name(self):
        (row,) = table(self.output("score", "s", "y.csv", "--first", 10, "--report", "score.html"))
        rest = self.ys[10:]
        sd = math.sqrt(sum(y * y for y in rest) / 200 - (sum(rest) / 200) ** 2)
        wanted = {"rmse": 1, "fit": 100 * (1 - 1 / sd), "inside": 1, "one_step_rmse": 1, "autocorrelation": 1}
        for name, value in {**wanted, "chance": 2.576 / math.sqrt(200)}.items():
            self.assertAlmostEqual(float(row[name]), value, delta=0.01, msg=name)
        self.assertLess(float(row["input_correlation"]), 0.02)
        self.assertEqual(self.read("score.html").count("<svg"), 3)
        self.refused("leave some to simulate", "score", "s", "y.csv", "--first", 500)

    def test_a_filter_that_learned_with_times_is_scored_without_them(self):
        sets = [word for key in KEYS for word in ("--set", key)]
        columns = ("--observe", "out", "--inputs", "push", "--time", "t")
        self.output("filter", "y.csv", "--model", "m.toml", *sets, *columns, "--save", "timed")
        self.assertEqual(self.output("score", "timed", "y.csv"), self.output("score", "s", "y.csv"))

    def test_a_score_has_least_squares_beside_a_model_that_suits_badly(self):
        random, x, v, rows = Random(1), 0.0, 0.0, "out,push\n"
        for push in [level for _ in range(50) for level in [random.gauss(0, 1)] * 6]:
            x, v = 0.98 * x + 0.05 * v, 0.8 * v + 0.2 * push
            rows += f"{x},{push}\n"
        self.write("slow.csv", rows)
        self.output("filter", "slow.csv", "--inputs", "push", "--set", "state.dim=1", "--particles", 50, "--save", "s")
        (row,) = table(self.output("score", "s", "slow.csv", "--paths", 50))
        self.assertLess(float(row["least_squares_rmse"]), 1e-4)
        self.assertGreater(float(row["rmse"]), 1e-2)

    def test_a_linearisation_is_json(self):
        system = json.loads(self.output("linearise", "s", "--input", 3))
        for name, value in {"A": 0.5, "B": 1, "C": 0.5, "D": 1}.items():
            self.assertAlmostEqual(system[name][0][0], value, places=6)
        self.assertAlmostEqual(system["outputs"][0], 6)
        self.assertAlmostEqual(json.loads(self.output("linearise", "s", "--state", 4))["outputs"][0], 2)
