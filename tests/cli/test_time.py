"""Time means one thing in every command."""

from harness import CommandTest, table

HOURS = """\
state.start = [0]
dynamics.update = ["x1 = x1 + dt / 3600"]
emission = { mean = ["x1"], noise = 1 }
"""
TANK = """\
time.start = 0
state.start = [0]
dynamics.update = ["x1 = x1 + (u1 - 2 * u2) * dt"]
emission = { mean = ["x1"], noise = 1 }
"""


def column(text, name):
    return [round(float(row[name]), 6) for row in table(text)]


class Stamps(CommandTest):
    job = ("filter", "y.csv", "--time", "when", "--model", "m.toml", "--particles", 8)

    def setUp(self):
        super().setUp()
        self.write("m.toml", HOURS)

    def stamp(self, *stamps):
        self.write("y.csv", "when,y\n" + "".join(f"{stamp},0\n" for stamp in stamps))

    def test_each_form_is_read_whole(self):
        hours = {
            "2024-02-28": 0,
            "2024-02-28T12:00": 12,
            "2024/02/28 01:30 PM": 13.5,
            "2024-02-28 16:00:00+02:00": 14,
            "2024-02-28T10:00:00.36-0500": 15.0001,
            "2024-02-29 12:00:00 AM": 24,
            "2024-03-01T00:00:00Z": 48,
            "2024-03-01 01:00:00 UTC": 49,
        }
        self.stamp(*hours)
        self.assertEqual(column(self.output(*self.job), "mean_1"), list(hours.values()))

    def test_what_is_unclear_or_impossible_is_refused(self):
        for stamp in ("01-08-2023", "01-08-23", "8/1/2023", "2023-02-30", "2023-08-01 25:00", "2023-08-01 12:00 EST"):
            self.stamp(stamp)
            self.refused(stamp, *self.job)

    def test_a_start_and_a_forecast_take_dates(self):
        self.stamp("2024-01-01 06:00")
        for start in ("2024-01-01", "2024-01-01T02:00:00+02:00", '"2024-01-01 00:00"'):
            self.write("m.toml", f"{HOURS}time.start = {start}")
            self.assertEqual(column(self.output(*self.job, "--save", "s"), "mean_1"), [6])
        self.assertEqual(column(self.output("forecast", "s", "--steps", 1, "--times", "2024-01-02"), "mean_1"), [24])


class Futures(CommandTest):
    def test_a_forecast_follows_the_times_of_its_inputs(self):
        self.write("m.toml", TANK)
        self.write("y.csv", "clock,y,fill,drain\n1,0,0,0\n")
        self.filtered("--time", "clock", "--inputs", "fill,drain", "--save", "s")
        self.write("u.csv", "drain,clock,fill\n0,3,1\n1,8,3\n")
        self.assertEqual(column(self.output("forecast", "s", "--steps", 2, "--inputs-from", "u.csv"), "mean_1"), [2, 7])

    def test_a_linear_model_takes_the_steps_that_they_skip(self):
        self.write("y.csv", "t,a,b\n1,NA,NA\n2,NA,NA\n")
        keys = ("--set", "state.mean=1", "--set", "state.variance=0", "--set", "dynamics.noise=0")
        self.filtered("--time", "t", *keys, "--save", "s")
        ahead = self.output("forecast", "s", "--steps", 2, "--times", "3,6")
        simulated = self.output("simulate", "--model", "m.toml", *keys, "--steps", 4, "--times", "1,2,3,6")
        self.assertEqual(column(ahead, "mean_1"), [0.81, 0.59049])
        self.assertEqual(column(simulated, "x1"), [1, 0.9, 0.81, 0.59049])

    def test_a_simulation_takes_columns_by_name(self):
        self.write("m.toml", TANK)
        job = ("simulate", "--model", "m.toml", "--steps", 2, "--inputs-from", "u.csv")
        for text in ("u2,time,u1\n0,2,1\n1,7,3\n", ",day,fill,drain\n0,2,1,0\n1,7,3,1\n"):
            self.write("u.csv", text)
            self.assertEqual(column(self.output(*job), "x1"), [2, 7])
        self.write("u.csv", "clock,fill,drain\n2,1,0\n7,3,1\n")
        self.refused("3 columns", *job)


class Trials(CommandTest):
    def test_t_restarts_with_each_and_is_saved(self):
        self.write("m.toml", 'dynamics = { next = ["t"], noise = 0 }\nemission = { C = 1, noise = 1 }\n')
        self.write("y.csv", "trial,y\n" + "a,0\n" * 3 + "b,0\n" * 3)
        prior = ("--set", "state.mean=1", "--set", "state.variance=0")
        for method in ("ekf", "bootstrap"):
            first = self.filtered("--trial", "trial", *prior, "--method", method, "--rows", ":5", "--save", "s")
            last = self.output("filter", "y.csv", "--trial", "trial", "--resume", "s", "--rows", "6:")
            self.assertEqual([round(x, 3) for x in column(first, "mean_1") + column(last, "mean_1")], [1, 2, 3] * 2)

    def test_interleaved_rows_are_refused_but_a_label_may_return(self):
        job = ("filter", "y.csv", "--model", "m.toml", "--trial", "trial")
        self.write("y.csv", "trial,a,b\n" + "l,0,0\nr,0,0\n" * 3)
        self.refused("interleaved", *job)
        self.write("y.csv", "trial,a,b\n" + "l,0,0\nl,0,0\nr,0,0\nr,0,0\n" * 2)
        self.assertEqual(len(table(self.output(*job))), 8)
        rows = "trial,t,a,b\n" + "l,{},0,0\nl,{},0,0\nr,{},0,0\nr,{},0,0\n" * 2
        for times, status in (((1, 2) * 4, 0), (range(8), 0), ((1, 2, 1, 2, 3, 4, 3, 4), 2)):
            self.write("y.csv", rows.format(*times))
            self.assertEqual(self.call(*job, "--time", "t").returncode, status)
