"""An external merge sort, for tables with more entries than memory should hold."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from typing import Literal

import numpy as np

from volproc.io.segy.packing import join_short, pack, split
from volproc.io.segy.spool import Spool

# A merge holds about two blocks of each run. With these sizes that is as much as sorting one run takes, a few MB.
RUN_ENTRIES = 2**18
BLOCK_ENTRIES = 2**13
MERGED_AT_ONCE = 32

# A sorted run is described by an array with one line for each of its blocks, and these columns.
_FIRST_KEY, _LAST_KEY, _NUMBER = range(3)


def merge_sort(tables: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
    """The entries of all the tables, in rising order of their first row, the key.

    Entries with equal keys come in the same table, in no particular order.
    """
    with ExitStack() as stack:
        spool, runs, latest = stack.enter_context(Spool()), [], None
        for table in join_short(tables, RUN_ENTRIES):
            if latest is not None:
                runs.append(_write_run(spool, [latest]))
            latest = _sorted(table, "quicksort")
        if latest is None:
            return
        if not runs:
            yield latest
            return
        runs.append(_write_run(spool, [latest]))
        del latest, table
        while _most_overlapping(runs) > MERGED_AT_ONCE:
            merged = stack.enter_context(Spool())
            groups = (runs[start : start + MERGED_AT_ONCE] for start in range(0, len(runs), MERGED_AT_ONCE))
            runs = [_write_run(merged, _merge(spool, group)) for group in groups]
            spool.close()
            spool = merged
        yield from _merge(spool, runs)


def is_rising(values: np.ndarray) -> bool:
    """Whether no value is less than the one before it."""
    return not (values[1:] < values[:-1]).any()


def group_starts(values: np.ndarray) -> np.ndarray:
    """The positions at which a value differs from the one before it, and position 0."""
    return np.flatnonzero(np.append(True, values[1:] != values[:-1]))


def _sorted(table: np.ndarray, method: Literal["quicksort", "stable"]) -> np.ndarray:
    if is_rising(table[0]):
        return table
    return table.take(np.argsort(table[0], kind=method), axis=1)


def _write_run(spool: Spool, tables: Iterable[np.ndarray]) -> np.ndarray:
    blocks = (block for table in tables for block in split(table, BLOCK_ENTRIES))
    return np.array([(block[0, 0], block[0, -1], spool.add(pack(block))) for block in blocks], np.int64)


def _most_overlapping(runs: Sequence[np.ndarray]) -> int:
    """The most runs that span any one key. The runs of a sorted file hardly overlap, so one merge takes them all."""
    firsts = np.sort([run[0, _FIRST_KEY] for run in runs])
    lasts = np.sort([run[-1, _LAST_KEY] for run in runs])
    return int((np.searchsorted(firsts, firsts, "right") - np.searchsorted(lasts, firsts)).max())


def _merge(spool: Spool, runs: Sequence[np.ndarray]) -> Iterator[np.ndarray]:
    """Blocks are read in the order of their first keys, so all that lies below the next block's is final."""
    blocks = np.concatenate(runs)
    blocks = blocks[np.argsort(blocks[:, _FIRST_KEY], kind="stable")]
    waiting: list[np.ndarray] = []
    for start in range(0, len(blocks), MERGED_AT_ONCE):
        stop = start + MERGED_AT_ONCE
        # NumPy's stable sort makes use of stretches that are already in order.
        table = _sorted(np.hstack([*waiting, *map(spool.table, blocks[start:stop, _NUMBER])]), "stable")
        final = np.searchsorted(table[0], blocks[stop, _FIRST_KEY]) if stop < len(blocks) else table.shape[1]
        waiting = [table[:, final:]]
        if final:
            yield table[:, :final]
