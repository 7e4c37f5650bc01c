"""Running the stages of a flow, with a temporary store between each two."""

from collections.abc import Sequence
from contextlib import nullcontext
from itertools import pairwise

from volproc.engine.spill import Spill
from volproc.engine.storing import run_stage, run_tiles
from volproc.engine.tiling import Tiling
from volproc.engine.views import Crop, Regrouping
from volproc.model.location import Location
from volproc.model.source import Source
from volproc.store.reader import open_store
from volproc.store.writer import scratch_folder


def run_stages(source: Source, stages: Sequence[Tiling], output: Location, overwrite: bool) -> int:
    """Returns the size of the output's shards."""
    with scratch_folder(output, "stages") if stages[1:] else nullcontext(output) as scratch:
        for number, (tiling, following) in enumerate(pairwise(stages), 1):
            folder, view, label = scratch / f"stage-{number}", following.stage.view, _label(stages, number)
            if isinstance(view, Regrouping):
                spill = Spill.of(view, tiling.tiles(), folder)
                run_tiles(_seen(source, tiling), tiling, spill, label)
                source = spill
            else:
                run_stage(_seen(source, tiling), tiling, folder, False, label)
                source = open_store(folder)
            (scratch / f"stage-{number - 1}").remove()
        return run_stage(_seen(source, stages[-1]), stages[-1], output, overwrite, _label(stages, len(stages)))


def _seen(source: Source, tiling: Tiling) -> Source:
    view = tiling.stage.view
    return view.of_source(source) if isinstance(view, Crop) else source


def _label(stages: Sequence[Tiling], number: int) -> str:
    names = ", ".join(step.name for step in stages[number - 1].stage.steps)
    return (f"Running {names}" if names else "Converting") + (
        f" (stage {number} of {len(stages)})" if stages[1:] else ""
    )
