"""A look inside a job's plan."""

from volproc.engine.planner import Planner
from volproc.engine.readers import DatasetSource
from volproc.engine.stages import stages_behind
from volproc.flow.loading import LoadedFlow


def stages_of(data, steps):
    planner = Planner(DatasetSource.of(data), LoadedFlow.of(steps, None).calls, 2**31)
    planner.advance()
    return stages_behind(planner.data.written(planner.context).inputs.values())
