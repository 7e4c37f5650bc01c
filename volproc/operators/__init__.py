"""Physical parameters to passes. Every operator that is declared in these folders is found by itself."""

from volproc.engine.registry import declared as declared
from volproc.engine.registry import find as find
from volproc.engine.registry import lookup as lookup
