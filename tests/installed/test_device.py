"""Rows, results and particles on a GPU. CMake runs this on the virtual one."""

import pickle

import numpy as np
import pytest

import svmc
from svmc import _core

pytestmark = pytest.mark.skipif(not _core.gpus(), reason="there is no GPU")
OPTIONS = {"backend": "cuda", "particles": 96, "seed": 3}


class OnGpu:
    """The array of a small library, which notes the streams that it is asked to serve."""

    def __init__(self, array):
        self.array, self.streams = array, []
        self.shape = _core.DeviceRows(array).shape

    @classmethod
    def of(cls, values):
        return cls(_core.to_device(np.ravel(values), values.shape, _core.Options()))

    @classmethod
    def from_dlpack(cls, array):
        return cls(array)

    def __array_namespace__(self):
        return OnGpu

    def __dlpack__(self, stream=None):
        self.streams.append(stream)
        return self.array.__dlpack__(stream=stream)

    def __dlpack_device__(self):
        return self.array.__dlpack_device__()

    def get(self):
        return _core.DeviceRows(self.array).to_host(_core.Options())


def test_rows_on_the_gpu_have_the_same_results_there(model, rows):
    rows[3, 1] = np.nan
    given = OnGpu.of(rows[:12])
    got = svmc.Filter(model, **OPTIONS, predictions=True).run(given)
    wanted = svmc.Filter(model, **OPTIONS, predictions=True).run(rows[:12])
    assert given.streams == [1]
    assert got.mean.__dlpack_device__() == (2, 0)
    np.testing.assert_array_equal(got.mean.get(), wanted.mean)
    np.testing.assert_array_equal(got.prediction.get(), wanted.prediction)
    np.testing.assert_allclose(got.log_evidence.get()[:, 0], wanted.log_evidence, rtol=1e-12)
    np.testing.assert_array_equal(got.to_host().sd, wanted.sd)
    assert list(got.to_frame()["mean_2"]) == list(wanted.mean[:, 1])


def test_the_gpu_writes_its_own_estimates_and_only_the_hosts_are_sent(model, rows, monkeypatch):
    given, send, sent = OnGpu.of(rows[:9]), _core.to_device, []
    monkeypatch.setattr(_core, "to_device", lambda *arguments: sent.append(arguments) or send(*arguments))
    f = svmc.Filter(model, **OPTIONS, quantiles=[10, 50, 90], best_particle=True, decode=True)
    got = f.run([given, given], covariances=True)
    assert len(sent) == 2  # decoded and decoded_sd
    for name in ("sd", "best", "decoded"):
        np.testing.assert_array_equal(getattr(got, name).get(), getattr(got.to_host(), name))
    assert got.quantiles.shape == (18, 3)  # the first two axes
    assert got.covariance.shape == (18, 2)


def test_a_refused_row_leaves_the_estimates_before_it_there(model, rows):
    rows[7, 0] = np.inf
    with pytest.raises(svmc.RowError, match="channel 1 is inf") as refused:
        svmc.Filter(model, **OPTIONS).run(OnGpu.of(rows[:12]))
    np.testing.assert_array_equal(refused.value.result.mean.get(), svmc.Filter(model, **OPTIONS).run(rows[:7]).mean)


def test_trials_inputs_times_and_single_rows_may_be_there(rows):
    driven = svmc.Model.parse("""state = { dim = 1, mean = 0, variance = 1 }
                                 dynamics = { kind = "linear", A = 0.5, B = 1, noise = 0.1 }
                                 emission = { C = 1, noise = 0.5 }""")
    y, u, times = rows[:5, :1], rows[:5, 1:2], [1, 2, 4, 5, 6]

    def means(on):
        f = svmc.Filter(driven, **OPTIONS)
        parts = [f.run([on(y), on(y)], [on(u), on(u)]), f.run(on(y), u)]
        last = f.step(on(y[0]), on(u[0])).mean
        parts.append(svmc.Filter(driven, **OPTIONS).run(on(y), on(u), times=times))
        return np.vstack([part.to_host().mean for part in parts] + [last])

    np.testing.assert_array_equal(means(OnGpu.of), means(np.asarray))


def test_particles_come_back_as_the_callers_kind_of_array(model, rows):
    f, given = svmc.Filter(model, **OPTIONS), OnGpu.of(rows[:3])
    f.run(given)
    there, here = f.particles(like=given), f.particles()
    del f
    np.testing.assert_allclose(there.states.get(), here.states, rtol=1e-12)
    np.testing.assert_allclose(there.weights.get()[:, 0], here.weights, rtol=1e-5)


def test_the_producer_is_told_the_callers_stream(model, rows):
    class Stream:
        cuda_stream = 1

    f, given = svmc.Filter(model, **OPTIONS, stream=Stream()), OnGpu.of(rows[:2])
    assert len(f.run(given)) == 2
    assert given.streams == [1]
    assert pickle.loads(pickle.dumps(f)).summary().steps == 2


@pytest.mark.skipif(len(_core.gpus()) < 2, reason="there is one GPU")
def test_rows_on_another_gpu_are_refused(model, rows):
    with pytest.raises(svmc.InputError, match="GPU 0"):
        svmc.Filter(model, **OPTIONS, device=1).run(OnGpu.of(rows))


@pytest.mark.parametrize("name", ["torch", "cupy", "jax.numpy"])
def test_the_arrays_of_real_libraries_come_and_go(name, model, rows):
    library = pytest.importorskip(name)
    rows = rows.astype(np.float32)
    wide = library.asarray(np.repeat(rows, 2, axis=1), **({"device": "cuda"} if name == "torch" else {}))
    given = wide[:, ::2]
    f = svmc.Filter(model, **OPTIONS)
    got, wanted = f.run(given), svmc.Filter(model, **OPTIONS).run(rows)
    states = f.particles(like=given).states
    assert type(got.mean) is type(states) is type(given)
    np.testing.assert_allclose(got.mean.tolist(), wanted.mean, rtol=1e-6)
    np.testing.assert_allclose(states.tolist(), f.particles().states, rtol=1e-6)


def test_work_follows_what_is_queued_on_a_real_stream(model, rows):
    torch = pytest.importorskip("torch")
    stream = torch.cuda.Stream()
    f = svmc.Filter(model, **OPTIONS, stream=stream)
    f.run(rows[:1])
    with torch.cuda.stream(stream):
        source = torch.asarray(rows[1:], device="cuda")
        late = torch.zeros_like(source)
        torch.cuda._sleep(10**8)
        got = f.run(late.copy_(source)).mean.tolist()
    np.testing.assert_array_equal(got, svmc.Filter(model, **OPTIONS).run(rows).mean[1:])


def test_unknown_functions_and_smc2_agree_with_the_reference():
    model = svmc.Model(
        parameters={"a": {"prior": "normal(0, 0.5)"}},
        functions={
            "f": {
                "inducing": [-1, 0, 1],
                "length_scale": 1,
                "kernel_variance": 1,
                "trend_variance": 0.1,
                "diffusion": 0.01,
            }
        },
        dynamics={"next": ["a + f(x1) / 2 + f(t / 4) / 2"]},
        emission={"mean": ["x1"], "noise": 0.5},
        filter={"members": 6},
        mean=0,
        variance=1,
    )
    for method in ("svmc", "smc2"):
        answers = []
        for backend in ("cuda", "reference"):
            f = svmc.Filter(model, method=method, backend=backend, particles=40, predictions=True)
            result = f.run([0.3, 2.5, 2.0, 3.0])
            answers.append(np.r_[result.log_evidence, result.prediction[:, 0], result.ess, *f.function("f", [0.5])])
        np.testing.assert_allclose(*answers, atol=2e-3)
