"""The filters of gpu_filters.py in JAX: all the rows are one `scan`, compiled whole."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from gpu_filters import Cloud, Problem, serve, summarise

jax.config.update("jax_enable_x64", True)  # for the running sum alone, which float32 would spoil among millions
jax.config.update("jax_default_matmul_precision", "highest")  # float32, as svmc has, and not TF32


def prepare(problem: Problem, particles: int, rows: int) -> Callable[[], float]:
    def normals(key: Any) -> Any:
        return jax.random.normal(key, (problem.dim, particles), jnp.float32)

    def step(cloud: Cloud, row: Any) -> tuple[Cloud, Any]:
        """It resamples by counting offspring, which needs no search."""
        mode, (move_key, offset_key) = row[0], jax.random.split(row[1])
        cloud, log_weights = problem.move(jnp, cloud, mode, normals(move_key))
        weights, results = summarise(jnp, cloud[0], log_weights)
        ends = jnp.ceil(particles * jnp.cumsum(weights.astype(jnp.float64)) - jax.random.uniform(offset_key))
        starts = jnp.zeros(particles, jnp.int32).at[ends[:-1].astype(jnp.int32)].add(1, mode="drop")
        ancestors = jnp.cumsum(starts, dtype=jnp.int32)
        return tuple(part.at[..., ancestors].get(mode="promise_in_bounds") for part in cloud), results

    run = jax.jit(lambda cloud, keys: jax.lax.scan(step, cloud, (problem.modes[:rows], keys))[1])
    keys = jax.random.split(jax.random.key(0), rows + 1)
    start, keys = jax.jit(lambda key: problem.start(normals(key)))(keys[0]), keys[1:]
    return lambda: float(jax.device_get(run(start, keys))[:, 0].sum())


if __name__ == "__main__":
    serve(lambda values: jnp.asarray(values, jnp.float32), prepare)
