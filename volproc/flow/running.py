"""Running the stages of a flow, with a temporary store between each two."""

from collections.abc import Sequence
from contextlib import nullcontext

from volproc.engine.storing import run_stage
from volproc.engine.tiling import Tiling
from volproc.model.location import Location
from volproc.model.source import Source
from volproc.store.reader import open_store
from volproc.store.writer import scratch_folder


def run_stages(source: Source, stages: Sequence[Tiling], output: Location, overwrite: bool) -> int:
    """Returns the size of the output's shards."""
    with scratch_folder(output, "stages") if stages[1:] else nullcontext(output) as scratch:
        for number, tiling in enumerate(stages[:-1], 1):
            store = scratch / f"stage-{number}"
            run_stage(source, tiling, store, False, _label(stages, number))
            source = open_store(store)
            (scratch / f"stage-{number - 1}").remove()
        return run_stage(source, stages[-1], output, overwrite, _label(stages, len(stages)))


def _label(stages: Sequence[Tiling], number: int) -> str:
    names = ", ".join(step.name for step in stages[number - 1].stage.steps)
    return (f"Running {names}" if names else "Converting") + (
        f" (stage {number} of {len(stages)})" if stages[1:] else ""
    )
