import json

import fsspec
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from support.segyfile import write_cube
from support.volumes import labelled, volume

import volproc as vp
from volproc.io.locations import Location


@pytest.fixture
def store(tmp_path, small_tiles):
    vp.save(volume("cube"), tmp_path / "a.zarr")
    return tmp_path / "a.zarr"


def failing(data):
    def fail(block):
        raise RuntimeError("the job died")

    return data.assign(
        amplitude=data.amplitude.copy(
            data=data.amplitude.chunk().data.map_blocks(fail, dtype="f4", meta=np.float32([]))
        )
    )


def test_plain_xarray_reads_what_volproc_reads(store):
    xr.testing.assert_identical(vp.open(store).compute(), volume("cube"))
    xr.testing.assert_identical(xr.open_zarr(store).compute(), volume("cube").assign_attrs(volproc_format=1))


def test_it_is_sharded_zarr_3_with_chunks_that_cut_every_axis(store):
    described = json.loads((store / "amplitude" / "zarr.json").read_text())
    (codec,) = described["codecs"]
    assert (described["zarr_format"], codec["name"]) == (3, "sharding_indexed")
    assert all(
        chunk < size for chunk, size in zip(codec["configuration"]["chunk_shape"], described["shape"], strict=True)
    )


@given(
    shape=st.tuples(st.integers(1, 40), st.integers(1, 40), st.integers(1, 150)),
    dtype=st.sampled_from(["f4", "f8", "c8", "i2", "u1", "?", ">f4"]),
    data=st.data(),
)
def test_any_array_comes_back_in_any_selection(tmp_path_factory, small_tiles, shape, dtype, data):
    values = (50 * np.random.default_rng(0).random(shape)).astype(dtype)
    path = tmp_path_factory.mktemp("any") / "a.zarr"
    vp.save(xr.DataArray(values, dims=("inline", "crossline", "time")), path)
    np.testing.assert_array_equal(xr.open_zarr(path).amplitude, values)
    key = tuple(data.draw(st.slices(size) | st.integers(-size, size - 1)) for size in shape)
    np.testing.assert_array_equal(vp.open(path).amplitude[key], values[key])


def test_text_labels_scalars_and_other_variables_are_kept(tmp_path):
    data = volume("cube").isel(inline=3).assign_coords(well=("crossline", [f"W{i}" for i in range(26)]))
    data["mean"] = data.amplitude.chunk().mean()
    data["fold"] = data.live.astype(int).assign_attrs(scale=np.float32(2))
    vp.save(data, tmp_path / "a.zarr")
    xr.testing.assert_equal(vp.open(tmp_path / "a.zarr").compute(), data.compute())


@pytest.mark.parametrize("dim", ["inline", "crossline", "time"])
def test_a_slice_reads_a_small_share(tmp_path, monkeypatch, dim):
    vp.save(
        labelled(np.random.default_rng(0).random((96, 96, 600)), ("inline", "crossline", "time")),
        tmp_path / "a.zarr",
    )
    total = sum(file.stat().st_size for file in (tmp_path / "a.zarr").rglob("*") if file.is_file())
    asked, read_ranges = [], Location.read_ranges
    monkeypatch.setattr(Location, "read_ranges", lambda self, ranges: asked.extend(ranges) or read_ranges(self, ranges))
    vp.open(tmp_path / "a.zarr").isel({dim: 40}).compute()
    assert 0 < sum(stop - start for start, stop in asked) < 0.25 * total


def test_a_failed_job_leaves_nothing_that_opens(tmp_path):
    with pytest.raises(RuntimeError, match="died"):
        vp.save(failing(volume("cube")), tmp_path / "a.zarr")
    with pytest.raises(vp.VolprocError, match="unfinished"):
        vp.open(tmp_path / "a.zarr")
    with pytest.raises(FileNotFoundError):
        xr.open_zarr(tmp_path / "a.zarr")
    with pytest.raises(vp.VolprocError, match="unfinished job. Pass --overwrite"):  # noqa: RUF043
        vp.save(volume("cube"), tmp_path / "a.zarr")
    vp.save(volume("line"), tmp_path / "a.zarr", overwrite=True)
    xr.testing.assert_identical(vp.open(tmp_path / "a.zarr").compute(), volume("line"))


def test_an_existing_store_needs_overwrite_and_outlives_a_failed_replacement(store):
    with pytest.raises(vp.VolprocError, match="--overwrite"):
        vp.save(volume("line"), store)
    with pytest.raises(RuntimeError, match="died"):
        vp.save(failing(volume("line")), store, overwrite=True)
    xr.testing.assert_identical(vp.open(store).compute(), volume("cube"))
    vp.save(volume("line"), store, overwrite=True)
    xr.testing.assert_identical(vp.open(store).compute(), volume("line"))
    assert list(store.parent.iterdir()) == [store]


@pytest.mark.parametrize("name", ["notes.txt", "zarr.json"])
def test_a_folder_that_is_not_a_store_is_never_deleted(tmp_path, name):
    (tmp_path / name).write_text("{}")
    with pytest.raises(vp.VolprocError, match="not a volproc store"):
        vp.save(volume("line"), tmp_path, overwrite=True)
    assert (tmp_path / name).read_text() == "{}"


def test_a_users_file_inside_a_store_is_never_deleted(store):
    (store / "notes.txt").write_text("mine")
    with pytest.raises(vp.VolprocError, match=r"notes\.txt"):
        vp.save(volume("line"), store, overwrite=True)


def test_the_input_is_never_the_output(store, tmp_path):
    (tmp_path / "link.zarr").symlink_to(store)
    source, _ = write_cube(tmp_path / "in.sgy")
    attempts = [
        lambda: vp.save(vp.agc(vp.open(store)) * 2, store, overwrite=True),
        lambda: vp.save(xr.open_zarr(store), store, overwrite=True),
        lambda: vp.run(store, tmp_path / "link.zarr", "agc", overwrite=True),
        lambda: vp.run(store, store / "inner.zarr", "agc"),
        lambda: vp.run(source, source, "agc", overwrite=True),
        lambda: vp.export(vp.open(source).isel(inline=[0]), source, overwrite=True),
    ]
    for attempt in attempts:
        with pytest.raises(vp.VolprocError, match="would write over the input"):
            attempt()
    xr.testing.assert_identical(vp.open(store).compute(), volume("cube"))


@pytest.mark.parametrize("damage", ["remove", "cut", "flip"])
def test_a_damaged_shard_is_an_error_and_not_a_hole(store, damage):
    shard = store / "amplitude/c/1/0/0"
    raw = bytearray(shard.read_bytes())
    raw[100] ^= 1
    shard.unlink() if damage == "remove" else shard.write_bytes(raw[:-9] if damage == "cut" else raw)
    with pytest.raises(vp.VolprocError, match="damaged"):
        vp.open(store).compute()


def test_a_newer_format_asks_for_an_upgrade(store):
    root = json.loads((store / "zarr.json").read_text())
    root["attributes"]["volproc_format"] = 99
    (store / "zarr.json").write_text(json.dumps(root))
    with pytest.raises(vp.VolprocError, match="Upgrade volproc"):
        vp.open(store)


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_a_store_that_xarray_wrote_again_opens(store, tmp_path):
    xr.open_zarr(store).drop_encoding().to_zarr(tmp_path / "b.zarr")
    xr.testing.assert_identical(vp.open(tmp_path / "b.zarr").compute(), volume("cube"))


def test_urls_work_from_file_to_store_to_file(tmp_path):
    source, _ = write_cube(tmp_path / "in.sgy")
    memory, folder = fsspec.filesystem("memory"), f"memory://{tmp_path.name}"
    memory.pipe_file(f"{folder}/in.sgy", source.read_bytes())
    vp.run(f"{folder}/in.sgy", f"{folder}/a.zarr")
    vp.run(f"{folder}/in.sgy", f"{folder}/a.zarr", overwrite=True)
    vp.export(vp.open(f"{folder}/a.zarr"), f"{folder}/out.sgy")
    assert memory.cat_file(f"{folder}/out.sgy") == source.read_bytes()


def test_brackets_in_a_name_are_no_pattern(tmp_path):
    for name in ("a1.zarr", "a[1].zarr"):
        vp.save(volume("line"), tmp_path / name)
    vp.save(volume("cube"), tmp_path / "a[1].zarr", overwrite=True)
    assert "cdp" in vp.open(tmp_path / "a1.zarr").dims and "inline" in vp.open(tmp_path / "a[1].zarr").dims
