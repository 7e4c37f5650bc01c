from volproc.engine.footprint import WHOLE as WHOLE
from volproc.engine.footprint import Halo as Halo
from volproc.engine.footprint import Whole as Whole
from volproc.engine.passes.map import Step as Step
