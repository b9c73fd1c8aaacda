"""Targets, channels that change under a decoder, and channels that are matched by name."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import svmc

pytestmark = pytest.mark.filterwarnings("ignore::svmc.FilterWarning")
CELLS, KNOWN = 30, 1500
TURN = 0.97 * np.array([[np.cos(0.15), -np.sin(0.15)], [np.sin(0.15), np.cos(0.15)]])
NOISE = 1 - 0.97**2
LOADINGS = np.random.default_rng(0).normal(0, 0.4, (CELLS, 2))
NAMES = [f"cell{c}" for c in range(CELLS)]


def record(rows, seed=1, counts=False):
    """The cells, and the velocity that they carry, with noise of sd 0.2."""
    random, state, states = np.random.default_rng(seed), np.zeros(2), []
    for _ in range(rows):
        states.append(state := TURN @ state + random.normal(0, NOISE**0.5, 2))
    drive = np.array(states) @ LOADINGS.T
    cells = random.poisson(np.exp(drive)) if counts else drive + np.arange(CELLS) % 3 + random.normal(size=drive.shape)
    return pd.DataFrame(cells * 1.0, columns=NAMES), states + random.normal(0, 0.2, (rows, 2))


def calibrating(cells, velocity, known=KNOWN):
    both = cells.assign(vx=velocity[:, 0], vy=velocity[:, 1])
    both.iloc[known:, -2:] = np.nan
    return both


def decoder(**options):
    return svmc.Filter(svmc.Model(filter={"warmup": KNOWN}), targets=["vx", "vy"], **options)


def least_error(loadings=LOADINGS):
    """That of the true model's Kalman filter, as an sd."""
    doubt = np.eye(2)
    for _ in range(200):
        doubt = np.linalg.inv(np.linalg.inv(TURN @ doubt @ TURN.T + NOISE * np.eye(2)) + loadings.T @ loadings)
    return np.sqrt(np.trace(doubt) / 2 + 0.2**2)


def error(result, velocity, rows):
    return np.sqrt(np.mean((result.target - velocity)[rows] ** 2))


def test_targets_are_decoded_as_well_as_the_true_model_would_with_honest_sds():
    cells, velocity = record(4000)
    cells.iloc[3800:] = np.nan
    result = decoder().run(calibrating(cells, velocity))
    assert error(result, velocity, slice(KNOWN, 3800)) < 1.08 * least_error()
    assert np.mean((abs(result.target - velocity) < 1.645 * result.target_sd)[KNOWN:3800]) == pytest.approx(
        0.9, abs=0.03
    )
    assert result.target_sd[-1] == pytest.approx([1.02, 1.02], abs=0.2)  # with no cells, only the prior is left
    assert list(result.to_frame().columns[-4:]) == ["target_vx", "target_vy", "target_sd_vx", "target_sd_vy"]


def test_a_row_is_answered_before_it_is_learned_from_and_never_moves_the_state():
    cells, velocity = record(1600)
    other = velocity.copy()
    other[1550:] += 1
    first, second = (decoder().run(calibrating(cells, given, 1600)) for given in (velocity, other))
    np.testing.assert_array_equal(first.target[:1551], second.target[:1551])
    np.testing.assert_array_equal(first.mean, second.mean)
    assert (first.target_sd[-1] < second.target_sd[-1]).all()


def test_a_glitch_in_a_target_teaches_little():
    cells, velocity = record(2500)
    rows = calibrating(cells, velocity)
    rows.loc[700, "vx"] = 1e9
    assert error(decoder().run(rows), velocity, slice(KNOWN, None)) < 1.1 * least_error()


def test_a_calibration_may_be_shorter_or_longer_than_the_warm_up():
    cells, velocity = record(3000)
    for warmup in (100, 2500):
        f = svmc.Filter(svmc.Model(filter={"warmup": warmup}), targets="v*")
        assert error(f.run(calibrating(cells, velocity)), velocity, slice(KNOWN, None)) < 1.12 * least_error()


def test_particles_have_no_say_in_the_choice():
    rows = calibrating(*record(KNOWN))
    plain, sampled = decoder(), decoder(particles=100)
    plain.run(rows), sampled.run(rows)
    assert (plain.summary().method, sampled.summary().method) == ("kalman", "svmc")
    assert plain.summary().choice == sampled.summary().choice


@pytest.mark.parametrize("counts", [False, True])
def test_changed_channels_are_named_withheld_and_fitted_anew(counts):
    cells, velocity = record(3500, counts=counts)
    strong = np.argsort(-np.linalg.norm(LOADINGS, axis=1))[:3]
    steady = decoder().run(calibrating(cells, velocity))
    cells.iloc[2000:, strong[0]] = 0
    cells.iloc[2000:, strong[1]] *= 3
    cells.iloc[2000:, strong[2]] = cells.iloc[2000:, np.argmin(LOADINGS @ LOADINGS[strong[2]])].to_numpy()[::-1]
    f = decoder()
    result = f.run(calibrating(cells, velocity))
    assert error(result, velocity, slice(2600, None)) < 1.15 * error(steady, velocity, slice(2600, None))
    changed = {one.channel: one for one in f.channel_history()[::-1] if one.refitted or one.last == 0}
    assert set(changed) == set(strong)
    assert all(2000 < one.first < 2400 for one in changed.values())
    assert all(any(f'"cell{c}"' in warning for warning in f.summary().warnings) for c in strong)
    assert len(svmc.plot.channels(f).get_yticks()) >= 3
    assert len(svmc.plot.targets(result, truth=velocity)) == 2
    f.report(result, "run.html")
    assert "class='refitted'" in Path("run.html").read_text()


def test_a_learner_is_held_while_what_it_decodes_is_absent_and_then_goes_on():
    rows = calibrating(*record(1400, counts=True), 1400)
    rows.iloc[600:1100, -2:] = np.nan
    emission = svmc.Mixed(family={"cell*": "poisson", "*": "gaussian"})
    f = svmc.Filter(svmc.Model(dim=2, emission=emission, filter={"warmup": 400}), decode=True, particles=100)
    loadings = []
    for part in (rows[:750], rows[750:1100], rows[1100:]):
        f.run(part)
        loadings.append(f.model()["emission.C"])
    np.testing.assert_array_equal(loadings[0], loadings[1])
    assert not np.allclose(loadings[1], loadings[2])


@pytest.mark.parametrize("options", [{}, {"particles": 50}])
def test_saving_and_live_mode_change_no_result(options):
    cells, velocity = record(2400)
    cells.iloc[1700:, :3] *= -2
    rows = calibrating(cells, velocity)
    whole, f, parts = decoder(**options).run(rows), decoder(**options), []
    for first in range(0, len(rows), 333):
        parts.append(f.run(rows[first : first + 333], flush=False).target)
        f = pickle.loads(pickle.dumps(f))
    np.testing.assert_array_equal(np.vstack([part for part in parts if part is not None]), whole.target)
    np.testing.assert_array_equal(decoder(**options, live=True).run(rows).target, whole.target)


def test_the_next_day_has_channels_that_are_gone_new_and_in_another_order():
    cells, velocity = record(KNOWN)
    f = decoder()
    f.run(calibrating(cells[NAMES[:20]], velocity))
    f.save("monday.svmc")
    cells, velocity = record(2000, seed=2)
    tuesday, today = svmc.Filter.start_from("monday.svmc"), NAMES[:7:-1]
    result = tuesday.run(cells[today])
    assert result.channels == today + NAMES[:8]
    assert error(result, velocity, slice(400, None)) < 1.12 * least_error(LOADINGS[8:]) < least_error(LOADINGS[8:20])
    assert len(tuesday.summary().warnings) == 18
    later = pickle.loads(pickle.dumps(tuesday))
    np.testing.assert_array_equal(later.run(cells[today][:9]).target, tuesday.run(cells[today][:9]).target)
    with pytest.raises(svmc.InputError, match="another order"):
        later.run(cells[NAMES[8:]])


@pytest.mark.parametrize("whole", [False, True])
def test_a_learner_with_its_channels_reordered_learns_the_same(whole):
    cells, _ = record(500, counts=True)
    f = svmc.Filter(svmc.Model(dim=2, emission=svmc.NegativeBinomial()), particles=50, backend="reference")
    f.run(cells[:400])
    if whole:
        f = svmc.Filter(f.model(), backend="reference")
        f.run(cells[:400])
    f.save("f.svmc")
    order = np.random.default_rng(0).permutation(CELLS)
    same, mixed = (
        svmc.Filter.start_from("f.svmc", predictions=True).run(t) for t in (cells[400:420], cells.iloc[400:420, order])
    )
    np.testing.assert_allclose(mixed.prediction, same.prediction[:, order], rtol=2e-3)  # the frame is anchored anew


def test_the_command_finds_targets_beside_the_observed_and_by_the_files_numbers(sh):
    rows = calibrating(*record(300), 200)
    rows.insert(0, "clock", np.arange(300))
    rows.to_csv("y.csv", index=False)
    sh("svmc filter y.csv --observe 'cell*' --targets vx,vy --out named.csv --save f.svmc")
    sh("svmc filter y.csv --time clock --targets 32-33 --out numbered.csv")
    named, numbered = pd.read_csv("named.csv"), pd.read_csv("numbered.csv")
    wanted = svmc.Filter(svmc.Model(), targets=[30, 31]).run(rows.to_numpy()[:, 1:])
    np.testing.assert_allclose(named[["target_vx", "target_vy"]], wanted.target, atol=1e-9)
    np.testing.assert_array_equal(numbered["target_sd_vy"], named["target_sd_vy"])
    assert "target_vx" in sh("svmc filter y.csv --observe 'cell1*' --from f.svmc")
    assert 'Did you mean "vx"' in sh("svmc filter y.csv --targets vxx", status=2)
    assert "no channel is left" in sh("svmc filter y.csv --observe vx --targets vx", status=2)


def test_mistakes_with_targets_are_refused(model, rows):
    f = svmc.Filter(model, targets=[3])
    f.run(np.c_[rows, rows[:, 0]])
    assert f.step(rows[0]).target.shape == (1,)
    with pytest.raises(svmc.RowError, match="takes 4, or 3 without the targets"):
        f.step(rows[0, :2])
    with pytest.raises(svmc.RowError, match="target 1 is inf"):
        f.step([0, 0, 0, np.inf])
    plain = svmc.Filter(model)
    plain.run(rows)
    plain.save("plain.svmc")
    with pytest.raises(svmc.InputError, match="has no targets"):
        svmc.Filter.resume("plain.svmc", targets=[0])
    with pytest.raises(svmc.InputError, match="Calibrate first"):
        svmc.Filter(model, targets=[3], learn=False).run(np.c_[rows, rows[:, 0]])


def test_a_target_with_no_value_is_named_and_the_others_are_still_told():
    cells, velocity = record(400)
    with pytest.warns(svmc.FilterWarning, match='"vy" has no value in the first 400 rows'):
        result = decoder().run(calibrating(cells, velocity).assign(vy=np.nan))
    assert np.isinf(result.target_sd[:, 1]).all()
    assert np.corrcoef(result.target[200:, 0], velocity[200:, 0])[0, 1] > 0.85


def test_a_rare_spike_is_no_outlier():
    cells, velocity = record(KNOWN, counts=True)
    cells[NAMES[:4]] = np.random.default_rng(2).binomial(cells[NAMES[:4]].astype(int), 0.005)
    f = decoder()
    f.run(calibrating(cells, velocity))
    assert not [text for text in f.summary().warnings if "jumps" in text]


def test_a_few_rows_give_no_wild_answer():
    for rows in (5, 20):
        assert np.abs(decoder().run(calibrating(*record(rows, counts=True))).target).max() < 5


def test_the_next_day_takes_no_stranger_for_a_channel(sh):
    cells, velocity = record(400)
    calibrating(cells[NAMES[:20]], velocity).assign(px=velocity[:, 0]).to_csv("monday.csv", index=False)
    sh("svmc filter monday.csv --observe 'cell*' --targets vx,vy --save f.svmc")
    cells[NAMES[10:]].assign(px=velocity[:, 0]).to_csv("tuesday.csv", index=False)
    cells[NAMES[10:20]].to_csv("fewer.csv", index=False)
    sh("svmc filter tuesday.csv --from f.svmc --no-learning --out replaced.csv")
    sh("svmc filter fewer.csv --from f.svmc --no-learning --out dropped.csv")
    np.testing.assert_allclose(
        *(pd.read_csv(f"{name}.csv")["target_vx"] for name in ("replaced", "dropped")), atol=1e-9
    )
    assert 'no target "px"' in sh("svmc filter tuesday.csv --from f.svmc --targets px", status=2)
    with pytest.raises(svmc.InputError, match='no target "px"'):
        svmc.Filter.start_from("f.svmc", targets="px").run(pd.read_csv("tuesday.csv"))
    with pytest.raises(svmc.InputError, match="no channel has the name"):
        svmc.Filter.start_from("f.svmc").run(cells[NAMES[:20]].rename(columns=str.upper))
