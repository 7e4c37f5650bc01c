"""Filling Numba's cache, by running every operator's examples and a round trip through SEG-Y."""

import tempfile
from pathlib import Path

from volproc import operators
from volproc.api.jobs import run
from volproc.api.writing import export
from volproc.flow.steps import parse_steps
from volproc.jobs import progress
from volproc.synthetic.examples import volume


def compile_kernels() -> None:
    examples = [example for operator in operators.declared().values() for example in operator.examples]
    progress.shown.set(True)
    with progress.progress("Compiling", len(examples)) as advance:
        for kind, *steps in examples:
            data = volume(kind)
            for call in parse_steps(steps):
                data = call.operator.function(data, **call.options)
            advance()
    with tempfile.TemporaryDirectory() as folder:
        export(volume("cube").amplitude, Path(folder) / "a.sgy", format="ibm")
        run(Path(folder) / "a.sgy", Path(folder) / "a.zarr")
