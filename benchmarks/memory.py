"""The memory that `plan` states for a task, against NumPy's measured peak, for every operator's examples."""

import json
import re
import tracemalloc

import dask

import volproc as vp
from benchmarks.common import fresh_folder, table
from volproc import operators
from volproc.engine.fusion import held_bytes
from volproc.engine.planner import Planner
from volproc.engine.readers import DatasetSource
from volproc.flow.steps import parse_steps
from volproc.synthetic import examples as volumes

WHOLE_JOBS = "time_m|depth_m|traveltimes|sort|select|pseudo_horizon|headers"
SIZES = {
    "cube": (64, 64, 600),
    "line": (2000, 1000),
    "shots": (12, 120, 1000),
    "gathers": (40, 48, 800),
    "spread": (40, 48, 800),
    "image": (600, 300),
    "model": (600, 300),
}


def measured(kind, steps):
    """One task's steps, on data that is already in memory."""
    data = volumes.volume(kind)
    data.amplitude.values.reshape(-1, data.sizes["time"])[5] = float("nan")  # a gap costs copies
    *earlier, last = parse_steps(steps)
    for call in earlier:
        data = call.operator.function(data, **call.options)
    planner = Planner(DatasetSource.of(data), [last.with_inputs()], 2**40)
    planner.advance()
    fused = planner.data.producer.fused
    arrays = {name: data[name].values for name in fused.before.bulk}
    fused.compute({}, dict(arrays), {})  # compiles
    tracemalloc.start()
    fused.compute({}, dict(arrays), {})
    peak = tracemalloc.get_traced_memory()[1] + held_bytes(fused.before, {})
    tracemalloc.stop()
    return peak / fused.memory({})[0]


def measured_job(kind, *steps):
    """For passes other than a lone Map: a whole job from store to store, one task at a time."""
    folder = fresh_folder("memory")
    vp.save(volumes.volume(kind), folder / "in.zarr")
    output = folder / ("out.csv" if steps[-1].startswith("headers") else "out.zarr")
    with dask.config.set(scheduler="synchronous"):
        for is_traced in (False, True):
            tracemalloc.start() if is_traced else None
            vp.run(folder / "in.zarr", output, steps, overwrite=True, report=folder / "report.json")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    stages = json.loads((folder / "report.json").read_text())["stages"]
    return peak / max(stage.get("planned_task_memory", 0) for stage in stages)


def main():
    for kind, sizes in SIZES.items():
        volumes.SHAPES[kind] = dict(zip(volumes.SHAPES[kind], sizes, strict=True))
    examples = [example for item in operators.declared().values() for example in item.examples]
    ratios = [
        (
            measured_job(kind, *steps) if re.match(WHOLE_JOBS, steps[-1]) else measured(kind, steps),
            f"{steps[-1]} ({kind})",
        )
        for kind, *steps in examples
    ]
    ratios.sort(reverse=True)
    shown = [*(row for number, row in enumerate(ratios) if number < 3 or row[0] > 1), *ratios[-3:]]
    table(
        (f"Of {len(ratios)} examples, the highest and lowest", "Peak over plan"), *((n, f"{r:.2f}") for r, n in shown)
    )
