import numpy as np

from volproc.engine.declaration import operator
from volproc.engine.passes.map import Step
from volproc.engine.tile import Tile
from volproc.model.grid import Field, Grid
from volproc.operators.attributes.geometry import ConversionVelocity, MapGeometry, Spacing
from volproc.operators.attributes.waves import Traces, WaveVectors, Window
from volproc.operators.common.checks import frequency_unit, nyquist


@operator(examples=[("cube", "radial_frequency"), ("line", "radial_frequency velocity=2000")], shares_input=True)
def radial_frequency(
    grid: Grid,
    *,
    traces: Traces = None,
    window: Window = None,
    spacing: Spacing = None,
    velocity: ConversionVelocity = None,
) -> Step:
    """The local frequency perpendicular to the layers, whatever their dip: polar on a line, and radial in a cube.

    It is the length of the wave vector in the strongest local Hardy quadrant (van Spaendonck 2002), in Hz
    (1/km for depth). For flat layers it is the instantaneous frequency. Depth data with a spacing gives true
    wavenumbers, and so does time with a `velocity`. Otherwise one trace counts as one sample, as published.
    """
    waves, geometry = WaveVectors.of(grid, "hardy", traces, window), MapGeometry.of(grid, spacing, velocity)

    def kernel(tile: Tile) -> np.ndarray:
        vector = waves.vector(tile)
        if geometry.depth_per_unit:
            vector[:2] = geometry.on_map(tile, vector) * np.float32(geometry.depth_per_unit * grid.interval)
        length = np.sqrt(np.einsum("a...,a...->...", vector, vector))
        return np.asarray(length.reshape(tile.samples.shape) * np.float32(nyquist(grid) / np.pi))

    return Step(
        kernel=kernel,
        footprint=waves.footprint(least=geometry.reach),
        kind="attribute",
        outputs={"radial_frequency": Field(grid.dims, attrs={"units": frequency_unit(grid)})},
        needs=geometry.names,
        scratch=waves.scratch,
    )
