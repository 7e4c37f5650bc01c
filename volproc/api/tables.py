"""The tables that a job writes beside a SEG-Y or CSV output."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from volproc.api.exporting import check_export_path
from volproc.flow.running import RESULT_TABLE
from volproc.io.locations import Location
from volproc.io.store.records import tables_in

_COPY_BYTES = 16 * 2**20


def table_paths(output: Location, names: Sequence[str], is_table: bool) -> dict[str, Location]:
    """With the output line.sgy, the table `picks` is line.picks.csv. The output itself is written last."""
    stem = replace(output, path=output.path.rpartition(".")[0], shown=output.shown.rpartition(".")[0])
    return {name: stem.with_suffix(f".{name}.csv") for name in names} | ({RESULT_TABLE: output} if is_table else {})


def check_table_paths(paths: Mapping[str, Location], overwrite: bool) -> None:
    for path in paths.values():
        check_export_path(path, overwrite)


def deliver_tables(store: Location, paths: Mapping[str, Location]) -> list[Location]:
    """Copies a job's tables to their paths, and gives those."""
    saved = tables_in(store) if paths else {}
    for name in [name for name in paths if name in saved]:
        paths[name].resolved.write_stream(_parts(saved[name]))
    return [path for name, path in paths.items() if name in saved]


def _parts(file: Location) -> Iterator[bytes]:
    size = file.file_size()
    return (file.read(start, min(start + _COPY_BYTES, size)) for start in range(0, size, _COPY_BYTES))
