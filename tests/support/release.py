"""What a release is remembered by: its parameters and flags, and fingerprints of its results."""

import inspect

import numpy as np

import volproc as vp
from volproc.cli import commands

# A NaN counts as this in the weighted sum and as 7 in the plain one, so an absent trace differs from a silent one.
NAN_STAND_IN = -7.0
# Float32 kernels round differently on another CPU. These are shares of the sum of magnitudes, and of the size
# that the weighted sum has by chance: the mean magnitude times the root of the count.
# With no AVX or fused multiply-add, release 0d00f70 departs from its own record by up to 2e-6 and 1e-4.
SUM_TOLERANCE = 1e-5
WEIGHTED_TOLERANCE = 1e-3
# Labels, headers and stored samples differ only by the order in which float64 adds them up.
EXACT_TOLERANCE = 1e-12

POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
VARIADIC = ("VAR_POSITIONAL", "VAR_KEYWORD")


def fingerprint(item):
    """The dimensions, the shape, the sum of |value n| × cos(n) in C order, and the sum of |value n|."""
    values = item.values.ravel().astype(complex if item.dtype.kind == "c" else float)
    magnitudes = np.where(np.isnan(values), NAN_STAND_IN, np.abs(values))
    weighted, total = float(magnitudes @ np.cos(np.arange(values.size))), float(np.abs(magnitudes).sum())
    return [list(item.dims), list(item.shape), weighted, total]


def fingerprint_faults(data, recorded, exact=False):
    """How the data departs from the recorded fingerprints, in words. It may have more coordinates than they."""
    faults = [f"{name} is a new variable" for name in data.data_vars if name not in recorded]
    for name, (dims, shape, weighted, total) in recorded.items():
        if name not in data.variables:
            faults.append(f"{name} is missing")
            continue
        found = fingerprint(data[name])
        if exact or data[name].dtype.kind in "biu":
            tolerances = np.full(2, EXACT_TOLERANCE * total)
        else:
            tolerances = total * np.array([WEIGHTED_TOLERANCE / np.sqrt(np.prod(shape)), SUM_TOLERANCE])
        is_close = np.abs(np.subtract(found[2:], [weighted, total])) <= tolerances
        if found[:2] != [dims, shape] or not is_close.all():
            faults.append(f"{name} has the fingerprint {found}, and had {[dims, shape, weighted, total]}")
    return faults


def parameters(function):
    """The name and kind of each parameter, and whether it has no default."""
    return [[p.name, p.kind.name, p.default is p.empty] for p in inspect.signature(function).parameters.values()]


def signature_faults(function, recorded):
    """Why a call that fitted the recorded parameters might not fit the function, in words."""
    current = {name: (place, kind, required) for place, (name, kind, required) in enumerate(parameters(function))}
    faults = []
    for old_place, (name, old_kind, was_required) in enumerate(recorded):
        if old_kind in VARIADIC:
            if old_kind not in [kind for _, kind, _ in current.values()]:
                faults.append(f"{name} is gone")
        elif name not in current:
            faults.append(f"{name} is gone")
        else:
            place, kind, required = current[name]
            if kind not in (old_kind, "POSITIONAL_OR_KEYWORD"):
                faults.append(f"{name} is {kind}, and was {old_kind}")
            elif old_kind in POSITIONAL and place != old_place:
                faults.append(f"{name} moved from position {old_place} to {place}")
            elif required and not was_required:
                faults.append(f"{name} has lost its default")
    known = {name for name, _, _ in recorded}
    new = [name for name, (_, kind, required) in current.items() if required and kind not in VARIADIC]
    return faults + [f"{name} is new and required" for name in new if name not in known]


def flags():
    """The flags of each command."""
    return {
        name: sorted(flag for item in command.params for flag in item.opts + item.secondary_opts if flag[0] == "-")
        for name, command in sorted(commands.volproc.commands.items())
    }


def interface():
    """The public names, the parameters of those that take any, and the flags."""
    public = {name: getattr(vp, name) for name in dir(vp)}
    errors = [name for name, item in public.items() if inspect.isclass(item) and issubclass(item, Exception)]
    signatures = {name: parameters(item) for name, item in public.items() if callable(item) and name not in errors}
    return {"names": list(public), "signatures": signatures, "flags": flags()}
