import csv
from pathlib import Path

import numpy as np
import pytest

import volproc as vp

TABLE = Path(__file__).parents[3] / "shared/data/expected.tsv"
ROWS = list(csv.DictReader(TABLE.read_text().splitlines(), delimiter="\t")) if TABLE.exists() else [{"file": "absent"}]

pytestmark = pytest.mark.filterwarnings("ignore::volproc.VolprocWarning")


@pytest.mark.parametrize("row", ROWS, ids=[row["file"] for row in ROWS])
def test_expected_values_and_the_same_bytes_back(shared, tmp_path, row):
    path, leftover, options = shared / row["file"], int(row["leftover_bytes"]), {}
    for name, value, needed in (("salvage", True, leftover), ("interval", 3, row["interval_ms"] == "0")):
        if needed:
            with pytest.raises(vp.VolprocError, match=name):
                vp.open(path, **options)
            options[name] = value
    vp.run(path, tmp_path / "a.zarr", **options)
    data = vp.open(tmp_path / "a.zarr")
    samples = np.nan_to_num(data.amplitude.values[data.trace_index.values >= 0].astype(float), posinf=0, neginf=0)
    assert samples.shape == (int(row["traces"]), int(row["samples"]))
    assert np.sqrt(np.mean(samples**2)) == pytest.approx(float(row["rms"]), rel=1e-5, abs=0)
    np.testing.assert_allclose(
        data.time,
        float(row["first_ms"]) + (float(row["interval_ms"]) or 3) * np.arange(samples.shape[1]),
        atol=1e-8,
    )
    out = tmp_path / ("out.sgy" if "file_header" in data.coords else "out.su")
    vp.export(data, out)
    if "00001034" in row["file"]:  # unnormalised IBM words come back normalised
        np.testing.assert_array_equal(vp.open(out).amplitude, data.amplitude)
    else:
        assert out.read_bytes() == path.read_bytes()[: path.stat().st_size - leftover]


@pytest.mark.parametrize(
    ("name", "shape"),
    [
        ("F3_very_small.sgy", {"inline": 11, "crossline": 11}),
        ("penobscot_xl1155.sgy", {"inline": 601, "crossline": 1}),
        ("31_81_PR.sgy", {"cdp": 534}),
        ("ozdata.25", {"shot": 1, "channel": 96}),
        ("viking_small.segy", {"shot": 4, "channel": 120}),
        ("gom_cdp_nmo.su", {"cdp": 1, "trace": 92}),
    ],
)
def test_the_geometry_of_field_data(shared, name, shape):
    assert dict(vp.open(shared / "field" / name).live.sizes) == shape
