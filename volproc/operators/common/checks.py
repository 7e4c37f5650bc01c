"""Conversions and checks that several operators share."""

from volproc.kernels.transforms import wavelets
from volproc.model.errors import VolprocError, suggest
from volproc.model.grid import VERTICAL_UNITS, Grid


def frequency_unit(grid: Grid) -> str:
    return "Hz" if grid.vertical == "time" else "1/km"


def nyquist(grid: Grid) -> float:
    """In Hz, or in cycles a kilometre for depth."""
    return 500 / grid.interval


def half_window(grid: Grid, window: float) -> int:
    """The samples on each side of the centre of a window in ms or m."""
    half = int(window / grid.interval / 2 + 0.5)
    if half < 1:
        unit = VERTICAL_UNITS[grid.vertical]
        raise VolprocError(
            f"window={window:g} is shorter than the sample interval of {grid.interval:g} {unit}. Give it in {unit}."
        )
    return min(half, grid.sizes[grid.vertical])


def require_frequency(grid: Grid, what: str, frequency: float) -> None:
    """It must lie between one cycle in the trace's length and Nyquist."""
    top, unit = nyquist(grid), frequency_unit(grid)
    lowest = min(2 * top / grid.sizes[grid.vertical], 0.8 * top)
    if not lowest <= frequency < top:
        raise VolprocError(
            f"{what}{frequency:g} is outside what these traces hold. "
            f"Give {lowest:.3g} {unit} up to Nyquist, {top:g} {unit}."
        )


def require_time(grid: Grid) -> None:
    if grid.vertical != "time":
        raise VolprocError("This works on data in time, and the data is in depth. Run it before depth conversion.")


def require_one_start(grid: Grid) -> None:
    if "delay" in grid.fields and "axis_delay" in grid.fields["delay"].attrs:
        raise VolprocError("The traces start at different times. Align them first, with 'statics shift=delay'.")


def require_offsets(grid: Grid) -> None:
    if "offset" not in grid.fields:
        raise VolprocError(
            "The data has no offsets. Give them first, with a step such as "
            "'set_offsets first=-2375 spacing=50', or read them from the headers with `keys`."
        )


def find_wavelet(name: str) -> wavelets.Wavelet:
    if name not in wavelets.names():
        families = "bl3, bl5, haar, db1-db38, sym2-sym20, coif1-coif17, bior1.1-bior6.8, rbio1.1-rbio6.8 and dmey"
        hint = suggest(name, wavelets.names())
        raise VolprocError(
            f"There is no wavelet {name!r}. {hint + ' ' if hint.startswith('Did') else ''}The wavelets are {families}."
        )
    return wavelets.wavelet(name)


def orthogonal_wavelet(name: str) -> wavelets.Wavelet:
    bank = find_wavelet(name)
    if not bank.orthogonal:
        raise VolprocError(f"{name} is not orthogonal. Choose a bl, db, sym or coif wavelet.")
    return bank
