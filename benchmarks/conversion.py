"""1.06 GB of IBM floats (500 × 500 × 1000) with headers, as whole processes on every core. The best of 3 turns."""

import filecmp
import shutil

import numpy as np

import volproc as vp
from benchmarks import peers
from benchmarks.common import VOLPROC, best_runs, fresh_folder, remove, size_of, table, write_survey


def main():
    folder = fresh_folder("conversion")
    source = write_survey(folder / "in.sgy", 500, 500)
    own, mdio, sak = (folder / f"{name}.zarr" for name in ("own", "mdio", "segysak"))
    ingests = best_runs(
        ([*VOLPROC, "ingest", source, own], own),
        (peers.command("mdio", "ingest", source, mdio), mdio),
        *((peers.command("segysak", "ingest", source, sak, *chunks), sak) for chunks in ([], [10], [50])),
        (["cp", source, folder / "copy"], folder / "copy"),
    )
    for store in (mdio, sak):
        np.testing.assert_array_equal(vp.open(store).amplitude[::7], vp.open(own).amplitude[::7])
    sizes = [f"{size_of(store) / source.stat().st_size:.3f}" for store in (own, mdio, sak)]
    remove(sak)
    files = folder / "own.sgy", folder / "mdio.sgy"
    exports = best_runs(
        ([*VOLPROC, "export", own, files[0]], files[0]), (peers.command("mdio", "export", mdio, files[1]), files[1])
    )
    assert filecmp.cmp(source, files[0], shallow=False)
    np.testing.assert_array_equal(vp.open(files[1]).amplitude[::7], vp.open(own).amplitude[::7])
    names = "volproc", f"MDIO {peers.version_of('mdio')}", f"SEGY-SAK {peers.version_of('segysak')}"
    jobs = [("Ingest", [*ingests[:2], min(ingests[2:5])], sizes), ("Export", exports, ["", ""])]
    table(
        ("Job", "Program", "Seconds", "Ratio", "Peak MB", "Store / SEG-Y"),
        *(
            (job, name, f"{seconds:.2f}", f"{seconds / runs[0][0]:.1f}", f"{peak:.0f}", size)
            for job, runs, shares in jobs
            for name, (seconds, peak), size in zip(names, runs, shares, strict=False)
        ),
        ("Copy", "`cp`", f"{ingests[-1][0]:.2f}", "", "", ""),
    )
    shutil.rmtree(folder)
