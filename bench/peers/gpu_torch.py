"""The filters of gpu_filters.py in PyTorch: `torch.compile` fuses a row, and a CUDA graph replays all the rows."""

from collections.abc import Callable
from typing import Any

import torch
from gpu_filters import Cloud, Problem, serve, summarise

DEVICE = "cuda" if torch.cuda.is_available() else "cpu"


@torch.compile
def step(problem: Problem, cloud: Cloud, ancestors: Any, mode: Any) -> tuple[Cloud, Any, Any]:
    cloud = tuple(part[..., ancestors] for part in cloud)
    cloud, log_weights = problem.move(torch, cloud, mode, torch.randn_like(cloud[0]))
    return cloud, *summarise(torch, cloud[0], log_weights)


def prepare(problem: Problem, particles: int, rows: int) -> Callable[[], float]:
    torch.cuda.empty_cache()
    start = tuple(part.contiguous() for part in problem.start(torch.randn(problem.dim, particles, device=DEVICE)))
    own = torch.arange(particles, device=DEVICE)
    strata = own.double() / particles

    def run() -> Any:
        cloud, ancestors, all_results = start, own, []
        for mode in problem.modes[:rows]:
            for part in (*cloud, ancestors):  # so that one compile serves every number of particles
                torch._dynamo.mark_dynamic(part, part.dim() - 1)
            cloud, weights, results = step(problem, cloud, ancestors, mode.clone())
            sums = torch.cumsum(weights, 0, dtype=torch.float64)  # float32 would spoil them among millions
            ancestors = torch.searchsorted(sums[:-1], strata + torch.rand((), device=DEVICE) / particles)
            all_results.append(results)
        return torch.stack(all_results)[:, 0].sum()

    if DEVICE == "cpu":
        return lambda: float(run())
    run()
    graph = torch.cuda.CUDAGraph()
    with torch.cuda.graph(graph):
        evidence = run()

    def replay(_kept_alive: object = run) -> float:
        graph.replay()
        return float(evidence)

    return replay


if __name__ == "__main__":
    serve(lambda values: torch.tensor(values, dtype=torch.float32, device=DEVICE), prepare)
