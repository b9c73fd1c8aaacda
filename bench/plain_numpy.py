"""The plainest NumPy and SciPy for each of svmc's jobs, on x' = Ax + N(0, qI), y = Cx + N(0, rI), x₁ ~ N(0, I)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import optimize

Array = NDArray[np.float64]
random = np.random.default_rng(0)


@dataclass(frozen=True)
class System:
    A: Array
    C: Array
    q: float
    r: float

    def move(self, x: Array) -> Array:
        return np.asarray(x @ self.A.T + np.sqrt(self.q) * random.normal(size=x.shape))

    def observe(self, x: Array) -> Array:
        mean = x @ self.C.T
        return np.asarray(mean + np.sqrt(self.r) * random.normal(size=mean.shape))


def simulate(s: System, steps: int) -> tuple[Array, Array]:
    x = np.sqrt(s.q) * random.normal(size=(steps, len(s.A)))
    for t in range(1, steps):
        x[t] += s.A @ x[t - 1]
    return x, s.observe(x)


def kalman(s: System, y: Array) -> tuple[Array, Array]:
    mean, covariance, means, covariances = np.zeros(len(s.A)), np.eye(len(s.A)), [], []
    for row in y:
        gain = np.linalg.solve(s.C @ covariance @ s.C.T + s.r * np.eye(len(row)), s.C @ covariance).T
        means.append(mean + gain @ (row - s.C @ mean))
        covariances.append(covariance - gain @ s.C @ covariance)
        mean, covariance = s.A @ means[-1], s.A @ covariances[-1] @ s.A.T + s.q * np.eye(len(s.A))
    return np.array(means), np.array(covariances)


def rts(s: System, y: Array) -> tuple[Array, Array, Array]:
    """The means, the covariances, and the sum of those between neighbours."""
    means, covariances = kalman(s, y)
    across = np.zeros_like(s.A)
    for t in range(len(y) - 2, -1, -1):
        ahead = s.A @ covariances[t] @ s.A.T + s.q * np.eye(len(s.A))
        gain = np.linalg.solve(ahead, s.A @ covariances[t]).T
        means[t] += gain @ (means[t + 1] - s.A @ means[t])
        covariances[t] += gain @ (covariances[t + 1] - ahead) @ gain.T
        across += covariances[t + 1] @ gain.T
    return means, covariances, across


def em(s: System, y: Array, epochs: int) -> System:
    """Of A alone."""
    for _ in range(epochs):
        x, covariances, across = rts(s, y)
        s = replace(s, A=np.linalg.solve(x[:-1].T @ x[:-1] + covariances[:-1].sum(0), (x[1:].T @ x[:-1] + across).T).T)
    return s


def weigh(log_weights: Array) -> tuple[Array, NDArray[np.intp], float]:
    """The weights, systematic ancestors and the log of the mean weight."""
    weights, count = np.exp(log_weights - log_weights.max()), len(log_weights)
    total = weights.sum()
    ancestors = np.searchsorted(np.cumsum(weights), (np.arange(count) + random.random()) * total / count)
    return weights / total, np.minimum(ancestors, count - 1), log_weights.max() + np.log(total / count)


def clouds(s: System, y: Array, particles: int) -> Iterator[tuple[Array, Array, NDArray[np.intp], float]]:
    x = random.normal(size=(particles, len(s.A)))
    for row in y:
        weights, ancestors, evidence = weigh(-((row - x @ s.C.T) ** 2).sum(1) / (2 * s.r))
        yield x, weights, ancestors, evidence
        x = s.move(x[ancestors])


def bootstrap(s: System, y: Array, particles: int) -> Array:
    return np.array([np.r_[w @ x, w @ x**2] for x, w, _, _ in clouds(s, y, particles)])


def fixed_lag(s: System, y: Array, particles: int, lag: int) -> Array:
    paths, means = np.zeros((particles, lag + 1, len(s.A))), []
    for t, (x, weights, ancestors, _) in enumerate(clouds(s, y, particles)):
        paths[:, t % (lag + 1)] = x
        means.append(weights @ paths[:, (t + 1) % (lag + 1)])
        paths = paths[ancestors]
    return np.array(means)


def ffbsi(s: System, y: Array, particles: int) -> Array:
    kept = list(clouds(s, y, particles))
    paths, means = kept[-1][0][kept[-1][2]], []
    for x, weights, _, _ in kept[-2::-1]:
        ahead = x @ s.A.T
        scores = np.log(weights + 1e-300) + (paths @ ahead.T - (ahead**2).sum(1) / 2) / s.q
        sums = np.exp(scores - scores.max(1, keepdims=True)).cumsum(1)
        paths = x[(sums < random.random((particles, 1)) * sums[:, -1:]).sum(1)]
        means.append(paths.mean(0))
    return np.array(means)


def forecast(s: System, steps: int, paths: int) -> Array:
    x, bands = random.normal(size=(paths, len(s.A))), []
    for _ in range(steps):
        both = np.hstack([x := s.move(x), s.observe(x)])
        bands.append(np.vstack([both.mean(0), both.std(0), np.quantile(both, [0.05, 0.95], axis=0)]))
    return np.array(bands)


def field(s: System, points: Array) -> tuple[Array, Array]:
    return points @ s.A.T, np.full(points.shape, np.sqrt(s.q))


def fixed_points(s: System) -> Array:
    """From a few starts, as if the dynamics could have several."""
    return np.array([optimize.fsolve(lambda x: s.A @ x - x, x) for x in random.normal(size=(20, len(s.A)))])


def linearise(s: System) -> Array:
    rest = optimize.fsolve(lambda x: s.A @ x - x, np.ones(len(s.A)))
    return np.array(optimize.approx_fprime(rest, lambda x: np.r_[s.A @ x, s.C @ x]))


# The rest are for x' = a·sin x + N(0, 0.1), y = x + N(0, 0.1), with a in (0, 4).


def evidence(a: float, y: Array, particles: int) -> float:
    x, total = random.normal(size=particles), 0.0
    for value in y:
        _, ancestors, step = weigh(-((value - x) ** 2) / 0.2)
        x, total = a * np.sin(x[ancestors]) + random.normal(0, 0.1**0.5, particles), total + step
    return total


def if2(y: Array, particles: int, iterations: int) -> float:
    a = random.uniform(0, 4, particles)
    for iteration in range(iterations):
        x = random.normal(size=particles)
        for value in y:
            ancestors = weigh(-((value - x) ** 2) / 0.2)[1]
            a = a[ancestors] + random.normal(0, 0.05 * 0.95**iteration, particles)
            x = a * np.sin(x[ancestors]) + random.normal(0, 0.1**0.5, particles)
    return evidence(float(a.mean()), y, particles)


def pmmh(y: Array, particles: int, draws: int) -> Array:
    chain, score = [2.0], evidence(2, y, particles)
    for _ in range(draws):
        proposed = evidence(a := chain[-1] + random.normal(0, 0.1), y, particles)
        accepted = 0 < a < 4 and np.log(random.random()) < proposed - score
        chain.append(a if accepted else chain[-1])
        score = proposed if accepted else score
    return np.array(chain)
