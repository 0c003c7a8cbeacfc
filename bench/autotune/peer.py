"""Replays a cache file with one of Kernel Tuner's strategies, and prints the best time that each seed found.

Usage: peer.py CACHE RESTRICTIONS_JSON STRATEGY EVALUATIONS SEEDS
"""

import json
import random
import sys
import warnings

import kernel_tuner
import numpy

cache, restrictions, strategy, evaluations, seeds = sys.argv[1:]
warnings.simplefilter("ignore")
with open(cache) as file:
    header = json.load(file)
parameters = header["tune_params"]


def best_found(seed):
    random.seed(seed)
    numpy.random.seed(seed)
    results, _ = kernel_tuner.tune_kernel(
        header["kernel_name"],
        f"__global__ void {header['kernel_name']}() {{}}",
        header["problem_size"],
        [],
        parameters,
        restrictions=json.loads(restrictions) or None,
        cache=cache,
        simulation_mode=True,
        quiet=True,
        strategy=strategy,
        strategy_options={"max_fevals": int(evaluations)},
    )
    distinct = {tuple(result[name] for name in parameters): result.get("time") for result in results}
    recorded = [time for key, time in distinct.items() if ",".join(map(str, key)) in header["cache"]]
    return min(time for time in recorded[: int(evaluations)] if isinstance(time, (int, float)))


print(json.dumps([best_found(seed) for seed in range(int(seeds))]))
