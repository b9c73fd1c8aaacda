"""Names in formulas and in results, covariates' files, quantiles and paths."""

import statistics

from harness import CommandTest, table

WALK = """\
[[covariates]]
file = "wind.csv"
[time]
start = 0
[state]
names = ["place", "twice[2]"]
start = ["0", "2 * i"]
[dynamics]
update = ["place += normal((push + wind) * dt, sqrt(dt))"]
[emission]
log_density = "log(normal_pdf(value, place, 1))"
draw = "normal(place, 1)"
"""
FILTER = ("filter", "y.csv", "--model", "m.toml", "--time", "day", "--inputs", "idle,push", "--particles", 40000)
STATES = ("place", "twice_1", "twice_2")


def columns(*prefixes):
    return [prefix + state for prefix in prefixes for state in STATES]


class Names(CommandTest):
    def setUp(self):
        super().setUp()
        self.write("m.toml", WALK)
        self.write("wind.csv", "day,wind\n0,1\n10,11\n")
        self.write("y.csv", "day,push,idle,seen\n1,2,9,5\n3,0,9,\n")

    def test_results_have_the_states_names_and_then_the_time(self):
        first, second = table(self.output(*FILTER, "--quantiles", "15.87,50", "--best-particle"))
        self.assertEqual(list(first)[3:], [*columns("mean_", "sd_", "q15.87_", "q50_", "best_"), "time"])
        self.assertAlmostEqual(float(first["q15.87_place"]), 4 - 0.5**0.5, delta=0.04)
        self.assertAlmostEqual(float(first["best_place"]), 5, delta=0.01)
        self.assertAlmostEqual(float(second["mean_place"]), 4 + 2 * 2, delta=0.06)
        self.assertEqual((second["q50_twice_2"], second["time"]), ("4", "3"))

    def test_a_saved_filter_forecasts_with_its_own_covariates(self):
        self.output(*FILTER, "--save", "s")
        (self.folder / "wind.csv").unlink()
        self.write("u.csv", "push,day,idle\n1,4,0\n")
        ahead = ("forecast", "s", "--steps", 1, "--inputs-from", "u.csv", "--paths", 20000)
        (row,) = table(self.output(*ahead, "--quantiles", "84.13"))
        self.assertAlmostEqual(float(row["q84.13_place"]), 13 + 3.5**0.5, delta=0.1)
        self.assertAlmostEqual(float(row["pred_q84.13_1"]), 13 + 4.5**0.5, delta=0.1)
        self.assertEqual(list(row.items())[-1], ("time", "4"))
        self.assertEqual(list(table(self.output("particles", "s"))[0]), ["weight", *columns("x_")])
        self.refused("wind.csv", *ahead, "--times", 12)

    def test_simulate_draws_many_paths_and_names_its_inputs(self):
        self.write("u.csv", "t,push\n1,2\n3,0\n")
        rows = table(
            self.output("simulate", "--model", "m.toml", "--steps", 2, "--inputs-from", "u.csv", "--paths", 2000)
        )
        self.assertEqual(list(rows[0]), ["path", *columns("x_"), "y1", "push", "t1"])
        ends = [float(row["y1"]) for row in rows[1::2]]
        self.assertAlmostEqual(statistics.mean(ends), 7, delta=0.2)
        self.assertAlmostEqual(statistics.variance(ends), 4, delta=0.5)

    def test_every_command_finds_the_inputs_by_name(self):
        self.write(
            "m.toml", "parameters.gain = { value = 1, range = [0, 2] }\n" + WALK.replace("push +", "gain * push +")
        )
        self.write("at.csv", "gain\n1\n2\n")
        low, high = table(self.output("scan", *FILTER[1:], "--at", "at.csv"))
        self.assertAlmostEqual(float(high["log_evidence"]) - float(low["log_evidence"]), 1, delta=0.05)
        smoothed = table(self.output("smooth", *FILTER[1:], "--method", "fixed-lag"))
        self.assertEqual(list(smoothed[0]), ["step", *columns("mean_", "sd_"), "time"])
        self.output("fit", *FILTER[1:-1], 50, "--method", "if2", "--epochs", 2, "--starts", 1, "--out", "fitted.toml")
        self.output("filter", "y.csv", "--model", "fitted.toml", *FILTER[4:])

    def test_a_name_that_no_column_has_is_refused(self):
        self.refused(r'm.toml:9:.*unknown name "push"', *FILTER[:6], "--inputs", "idle", "--observe", "seen")

    def test_a_density_reads_the_rows_other_channels(self):
        self.write(
            "m.toml",
            'state = { dim = 1, start = [0] }\ndynamics.update = "x1 = x1"\nemission.log_density = ["value * b", "0"]',
        )
        self.write("y.csv", "a,b\n2,3\n")
        self.assertAlmostEqual(float(table(self.filtered())[0]["log_evidence"]), 6, places=5)
