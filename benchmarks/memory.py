"""The memory that `plan` states for a task, against NumPy's measured peak, for every operator's examples."""

import re
import tracemalloc

import volproc as vp
from benchmarks.common import table
from volproc import operators
from volproc.engine.stage import Stage, held_bytes
from volproc.flow.steps import parse_steps
from volproc.synthetic import examples as volumes

SIZES = {
    "cube": (64, 64, 600),
    "line": (2000, 1000),
    "shots": (12, 120, 1000),
    "gathers": (40, 48, 800),
    "spread": (40, 48, 800),
}


def measured(kind, steps):
    data = volumes.volume(kind)
    data.amplitude.values.reshape(-1, data.sizes["time"])[5] = float("nan")  # a gap costs copies
    *earlier, last = parse_steps(steps)
    for call in earlier:
        data = call.operator.function(data, **call.options)
    step = last.operator.bind(vp.Grid.of(data), last.options)
    data = step.step.view.of_dataset(data) if step.step.view else data
    stage, arrays = Stage(step.before, (step,)), {name: data[name].values for name in step.before.bulk}
    stage.compute({}, dict(arrays))  # compiles
    tracemalloc.start()
    stage.compute({}, dict(arrays))
    peak = tracemalloc.get_traced_memory()[1] + held_bytes(step.before, {})
    tracemalloc.stop()
    return peak / stage.memory({})[0]


def main():
    for kind, sizes in SIZES.items():
        volumes.SHAPES[kind] = dict(zip(volumes.SHAPES[kind], sizes, strict=True))
    examples = [example for item in operators.declared().values() for example in item.examples]
    # Sums over blocks are measured as whole jobs, by the imaging benchmark.
    examples = [example for example in examples if not re.match("time_m|depth_m|travelt", example[-1])]
    ratios = sorted(((measured(kind, steps), f"{steps[-1]} ({kind})") for kind, *steps in examples), reverse=True)
    shown = [*(row for number, row in enumerate(ratios) if number < 3 or row[0] > 1), *ratios[-3:]]
    table(
        (f"Of {len(ratios)} examples, the highest and lowest", "Peak over plan"), *((n, f"{r:.2f}") for r, n in shown)
    )
