"""Options that name a volume or a table: opened, converted, protected and fingerprinted by the engine."""

import json
import os
from pathlib import Path

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import s3
from support.users import scale_shots
from support.volumes import assert_close, volume
from support.writes import Writes

import volproc as vp
from volproc.io.store.reader import StoreSource

PICKS = pd.DataFrame({"cdp": [101, 101, 121, 121], "time": [0, 1200] * 2, "velocity": [1500, 2600, 1700, 2900]})


def velocities():
    values = np.linspace([1500, 2600], [1700, 2900], 11, dtype="f4")
    return xr.DataArray(values, {"cdp": 101 + 2 * np.arange(11), "time": [0.0, 1200.0]}, name="velocity")


def files_in(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("output", "arguments"),
    [
        ("v.zarr", ["nmo velocity=v.zarr"]),
        ("link.zarr", ["agc", "demultiple velocity=./v.zarr/"]),
        ("v.zarr/inside.zarr", ["wavelet_fk nmo=v.zarr"]),
        ("v.sgy", ["nmo velocity=v.sgy"]),
        ("v.zarr", ["calculate expression=a*b b=v.zarr"]),
        ("o.picks.csv", ["nmo velocity=o.picks.csv", "headers"]),
        ("o.picks.csv", ["statics shift=[1,o.picks.csv]", "headers"]),
        ("o.sgy", ["nmo velocity=o.picks.csv", "headers as=picks"]),
        ("o.zarr", ["nmo velocity=v.json", "--report", "v.json"]),
        ("o.zarr", ["--flow", "flow.json", "--report", "flow.json"]),
    ],
)
def test_no_output_replaces_an_input(cli, output, arguments):
    vp.save(volume("gathers"), "s.zarr")
    vp.save(velocities(), "v.zarr")
    vp.export(velocities().interp(time=np.arange(0.0, 1200, 8)), "v.sgy")
    os.symlink("v.zarr", "link.zarr")
    for name in ("o.picks.csv", "v.json"):
        PICKS.to_csv(name, index=False)
    Path("flow.json").write_text('["agc"]')
    before = files_in(".")
    assert "would write over the input" in cli("run", "s.zarr", output, *arguments, "--overwrite", code=1)
    assert files_in(".") == before


def test_an_input_is_protected_from_python_too(tmp_path):
    vp.save(velocities(), path := tmp_path / "v.zarr")
    data, before = volume("gathers").chunk(cdp=4), files_in(path)
    for attempt in (
        lambda: vp.save(vp.agc(vp.nmo(data, path)), path, overwrite=True),
        lambda: vp.save(vp.nmo(data, 1.1 * vp.open(path)), path, overwrite=True),
        lambda: vp.run(data, path, [{"nmo": {"velocity": vp.open(path)}}], overwrite=True),
        lambda: vp.run(vp.open(path), path, "gain", overwrite=True),
    ):
        with pytest.raises(vp.VolprocError, match="would write over the input"):
            attempt()
    assert files_in(path) == before


@pytest.mark.parametrize(
    ("kind", "step", "option", "table"),
    [
        ("gathers", "nmo", "velocity", PICKS),
        ("gathers", "demultiple", "velocity", PICKS.rename(columns={"cdp": "CMP", "velocity": "Vrms (m/s)"})),
        ("shots", "wavelet_fk velocities=[250,900] fmax=20", "nmo", PICKS[["time", "velocity"]][:2]),
        ("line", "time_migration spacing=25", "velocity", PICKS),
        ("line", "depth_migration depths=[300,20]", "velocity", pd.DataFrame({"z": [0, 300], "v": [1800, 2400]})),
        ("shots", "mute", "picks", pd.DataFrame({"offset": [0, 500], "time (s)": [0.1, 0.9]})),
        ("shots", "statics", "shift", pd.DataFrame({"shot": [101, 103, 105], "shift": [4, -6.5, 0]})),
    ],
    ids=lambda value: value.split()[0] if isinstance(value, str) else "",
)
def test_a_dataframe_works_wherever_a_path_does(kind, step, option, table, tmp_path):
    table.to_csv(tmp_path / "table.csv", index=False)
    data = volume(kind)
    vp.run(data, tmp_path / "expected.zarr", f"{step} {option}={tmp_path / 'table.csv'}")
    name, _, rest = step.partition(" ")
    options = {key: json.loads(value) for key, value in (word.split("=") for word in rest.split())}
    for frame in (table, table.set_index(table.columns[0])):
        assert_close(getattr(vp, name)(data, **options, **{option: frame}), vp.open(tmp_path / "expected.zarr"))


def test_a_table_of_velocities_is_the_volume_of_the_same_values():
    assert_close(vp.nmo(volume("gathers"), PICKS), vp.nmo(volume("gathers"), velocities()))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (PICKS.drop(columns="velocity"), "needs rows with time and velocity"),
        (PICKS[:0], "has 0 rows"),
        (PICKS.assign(velocity=[1500, None, 1, 2]), "Row 2 .* 'nan' for `velocity`"),
        (PICKS.assign(time=["0", "late", 0, 1]), "Row 2 .* 'late'"),
        (PICKS.assign(vrms=1), "two columns for `velocity`"),
    ],
)
def test_a_faulty_dataframe_is_explained(table, message):
    with pytest.raises(vp.VolprocError, match=message):
        vp.nmo(volume("gathers"), table)


def test_a_users_table_keeps_its_own_columns(tmp_path):
    data, factors = volume("shots"), pd.DataFrame({"shot": [105, 101, 103], "factor": [3, 1, -2.5], "x": "note"})
    expected = data * xr.DataArray(np.float32([1, -2.5, 3]), {"shot": data.shot})
    (tmp_path / "f.txt").write_text("Factors of 2024\nshot;factor;x\n105;3;a\n101;1;\n103;-2,5;c\n")
    for given in (factors, tmp_path / "f.txt"):
        assert_close(scale_shots(data, given), expected)
    with pytest.raises(vp.VolprocError, match="takes a table, and is given a volume"):
        scale_shots(data, data)
    with pytest.raises(vp.VolprocError, match="Give a path, or a DataFrame"):
        scale_shots(data, 3)


def test_stated_units_are_converted():
    data, given = volume("gathers"), velocities()
    in_feet = (given / np.float32(0.3048)).assign_attrs(units="ft/s")
    in_seconds = given.assign_coords(time=("time", [0, 1.2], {"units": "s"}))
    for velocity in (in_feet, in_seconds, (in_seconds / 1000).assign_attrs(units="km/s").chunk()):
        assert_close(vp.nmo(data, velocity), vp.nmo(data, given), share=1e-3)
    shift = xr.DataArray(np.linspace(-0.02, 0.02, 11), {"cdp": data.cdp}, attrs={"units": "s"})
    assert_close(vp.statics(data, shift), vp.statics(data, (1000 * shift).drop_attrs()))


def test_storage_options_reach_tables_and_volumes(storage, s3_server, tmp_path, monkeypatch):
    data, bucket = volume("gathers"), storage.bucket
    vp.save(velocities(), f"{bucket}/v.zarr")
    storage.files.pipe_file(f"{bucket}/picks.csv", PICKS.to_csv(index=False).encode())
    options = {"endpoint_url": storage.url, "key": "dummy-key", "secret": s3.SECRET}
    with s3.Proxy(s3_server) as other:
        # The environment's endpoint serves the bucket too, so only its count shows whether the options were used.
        monkeypatch.setenv("AWS_ENDPOINT_URL", other.url)
        for name in ("v.zarr", "picks.csv"):
            steps = ["headers as=listed", f"nmo velocity={bucket}/{name}"]
            vp.run(data, f"{bucket}/out.zarr", steps, storage_options=options, overwrite=True)
            assert_close(vp.open(f"{bucket}/out.zarr", storage_options=options), vp.nmo(data, PICKS))
        assert not other.requests
    assert storage.files.cat_file(f"{bucket}/out.zarr/volproc-tables/listed.csv").startswith(b"cdp,trace,offset")


def test_a_task_reads_only_its_window_of_a_second_volume(tmp_path, small_tiles, monkeypatch):
    data = volume("cube")
    vp.save(data, tmp_path / "b.zarr")
    read, sizes = StoreSource.read, []

    def counted(source, window, names):
        sizes.append(source.grid.nbytes("amplitude", window))
        return read(source, window, names)

    monkeypatch.setattr(StoreSource, "read", counted)
    steps = [{"calculate": {"expression": "a - b", "b": tmp_path / "b.zarr"}}]
    vp.run(data, tmp_path / "out.zarr", steps)
    assert len(sizes) > 4 and sum(sizes) == data.amplitude.nbytes
    assert vp.plan(data, steps).stages[0].memory > vp.plan(data, "calculate expression=a-a").stages[0].memory


CHANGES = {
    "a DataFrame": (lambda: PICKS.copy()[["cdp", "time", "velocity"]], lambda: PICKS.replace(2900, 2901)),
    "an array": (velocities, lambda: velocities() + 1),
    "labels": (velocities, lambda: velocities().assign_coords(time=[0.0, 1300.0])),
    "a store": (lambda: vp.open("v.zarr").velocity, lambda: 1.01 * vp.open("v.zarr").velocity),
    "a lazy result": (
        lambda: vp.gain(vp.open("v.zarr"), 0, factor=1.1),
        lambda: vp.gain(vp.open("v.zarr"), 0, factor=1.2),
    ),
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_job_resumes_with_the_same_input_and_with_no_other(cli, monkeypatch, small_tiles, change):
    vp.save(velocities(), "v.zarr")
    same, changed = CHANGES[change]
    writes = Writes(monkeypatch)

    def run(velocity):
        vp.run(vp.agc(volume("gathers").chunk(cdp=3)), "out.zarr", [{"nmo": {"velocity": velocity}}], resume=True)

    with dask.config.set(num_workers=1):
        writes.reset(2)
        with pytest.raises(OSError, match="No space"):
            run(same())
        writes.reset()
        with pytest.raises(vp.VolprocError, match="a table that the flow reads has changed"):
            run(changed())
        run(same())
    assert_close(vp.open("out.zarr"), vp.nmo(vp.agc(volume("gathers")), same()))


def test_a_job_does_not_resume_from_another_dataset(tmp_path):
    vp.run(volume("line"), tmp_path / "out.zarr", "agc")
    with pytest.raises(vp.VolprocError, match="the input or its reading options have changed"):
        vp.run(volume("line", seed=1), tmp_path / "out.zarr", "agc", resume=True)
    with pytest.raises(vp.VolprocError, match="`interval` is for reading"):
        vp.plan(volume("line"), "agc", interval=2)
