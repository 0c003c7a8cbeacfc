"""Opens a cache file and T4 results with Kernel Tuner, appends to the cache, and prints what it found."""

import json
import sys
import warnings

import jsonschema
import kernel_tuner
from kernel_tuner import file_utils, util

cache, t4 = sys.argv[1:]
warnings.simplefilter("ignore")
parameters = {"block_size_x": [64, 128], "layout": ["columns", "rows"]}
source = "__global__ void scale() {}"
results, env = kernel_tuner.tune_kernel(
    "scale", source, (4096, 512), [], parameters, cache=cache, simulation_mode=True, quiet=True
)

with open(t4) as file:
    jsonschema.validate(json.load(file), file_utils.output_file_schema("results")[1])

entry = {"block_size_x": 256, "layout": "rows", "time": 9}
util.store_cache("256,rows", entry, cache, util.read_cache(cache, open_cache=True)["cache"])

exported = file_utils.get_t4_results(results, parameters)["results"]
exported.sort(key=lambda result: tuple(result["configuration"].values()))
best = {name: env["best_config"][name] for name in [*parameters, "time"]}
print(json.dumps({"best": best, "invalidity": [result["invalidity"] for result in exported]}))
