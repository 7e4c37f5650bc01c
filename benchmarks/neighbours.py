"""MDIO and SEGY-SAK, each in an environment of its own, convert a file. volproc must read their stores alike."""

import numpy as np

import volproc as vp
from benchmarks import peers
from benchmarks.common import fresh_folder, table
from volproc.synthetic.cubes import faulted_cube


def main():
    folder = fresh_folder("neighbours")
    cube = faulted_cube(40, 50, 100)
    outline = (cube.inline - 1001) + (cube.crossline - 2001) > 5
    cube.coords["trace_index"] = (outline.dims, np.where(outline, np.arange(2000).reshape(40, 50), -1))
    vp.export(cube.where(outline), folder / "in.sgy")
    expected, rows = vp.open(folder / "in.sgy"), []
    for peer in ("mdio", "segysak"):
        peers.output_of(peer, "ingest", folder / "in.sgy", store := folder / f"{peer}.zarr")
        data = vp.open(store)
        for name in ("amplitude", "inline", "crossline", "time", "live", "cdp_x", "cdp_y"):
            assert data[name].dims == expected[name].dims, name
            np.testing.assert_allclose(data[name], expected[name], rtol=1e-12, err_msg=name)
        rows.append((f"{peer} {peers.version_of(peer)}", "the same samples, labels, mask and coordinates"))
    table(("Store by", "Against the SEG-Y"), *rows)
