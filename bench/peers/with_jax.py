"""Three bootstrap filters on JAX, in float32 and compiled whole: with_jax.py jax|cuthbert|smcx."""

import math
import sys
from typing import Any

import cuthbert
import jax
import jax.numpy as jnp
import smcx
from cuthbert.smc import particle_filter
from cuthbertlib.resampling import systematic
from problem import DIM, PARTICLES, A, C, Y, report


def move(key: Any, x: Any) -> Any:
    return x @ A.T + jax.random.normal(key, x.shape)


def log_likelihood(y: Any, x: Any) -> Any:
    return -0.5 * (jnp.sum((y - x @ C.T) ** 2, axis=-1) + len(C) * math.log(math.tau))


def plain(key: Any) -> Any:
    """Resamples by counting offspring, which needs no search."""

    def step(x: Any, row: Any) -> tuple[Any, Any]:
        y, (offset_key, move_key) = row[0], jax.random.split(row[1])
        log_weights = log_likelihood(y, x)
        total = jax.nn.logsumexp(log_weights)
        ends = jnp.ceil(PARTICLES * jnp.cumsum(jnp.exp(log_weights - total)) - jax.random.uniform(offset_key))
        ancestors = jnp.cumsum(jnp.zeros(PARTICLES, jnp.int32).at[ends[:-1].astype(jnp.int32)].add(1, mode="drop"))
        return move(move_key, x[ancestors]), total - math.log(PARTICLES)

    keys = jax.random.split(key, len(Y) + 1)
    return jax.lax.scan(step, jax.random.normal(keys[0], (PARTICLES, DIM)), (Y, keys[1:]))[1].sum()


def with_cuthbert(key: Any) -> Any:
    """It moves before it weighs, so the first move is from zero, which gives the prior."""
    built = particle_filter.build_filter(
        lambda _: jnp.zeros(DIM),
        lambda k, x, _: move(k, x),
        lambda _, x, y: log_likelihood(y, x),
        PARTICLES,
        systematic.resampling,
    )
    start_key, run_key = jax.random.split(key)
    states = cuthbert.filter(built, jnp.asarray(Y), built.init_prepare(key=start_key), key=run_key)
    return states.log_normalizing_constant[-1]


def with_smcx(key: Any) -> Any:
    def start(k: Any, count: int) -> Any:
        return jax.random.normal(k, (count, DIM))

    run = smcx.bootstrap_filter(key, start, move, log_likelihood, jnp.asarray(Y), PARTICLES, store_history=False)
    return run.marginal_loglik


if __name__ == "__main__":
    compiled = jax.jit({"jax": plain, "cuthbert": with_cuthbert, "smcx": with_smcx}[sys.argv[1]])
    report(lambda seed: float(compiled(jax.random.key(seed))))
