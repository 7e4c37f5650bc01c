"""Our units are ms, m and m/s. Other stated units are converted on the way in."""

FOOT = 0.3048

_TIMES = dict.fromkeys(("ms", "msec", "millisecond", "milliseconds"), 1.0) | dict.fromkeys(
    ("s", "sec", "second", "seconds"), 1000.0
)
_LENGTHS = (
    dict.fromkeys(("m", "metre", "metres", "meter", "meters"), 1.0)
    | dict.fromkeys(("ft", "foot", "feet"), FOOT)
    | {"km": 1000.0}
)
_VELOCITIES = {f"{unit}{per}": _LENGTHS[unit] for unit in ("m", "km", "ft") for per in ("/s", "/sec", "ps")}
_BY_QUANTITY = {"ms": _TIMES, "m": _LENGTHS, "m/s": _VELOCITIES}

FACTORS = _TIMES | _LENGTHS | _VELOCITIES
"""By each unit's spelling in lower case, the factor to our unit of the same quantity."""


def conversion(stated: object, ours: str) -> float | None:
    """The factor from a stated unit to one of ours. None if it is no known unit of that quantity."""
    return _BY_QUANTITY[ours].get(str(stated).strip().lower())
