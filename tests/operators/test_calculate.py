import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from support.volumes import volume

import volproc as vp
from volproc.model.expressions import Expression


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("a - 2 * b", lambda a, b: a - 2 * b),
        ("-a ** 2 / 4 + b % 1", lambda a, b: -(a**2) / 4 + b % 1),
        ("(a > 0) + (b > 0) - (a > b)", lambda a, b: 1.0 * (a > 0) + (b > 0) - (a > b)),
        ("where(-1 < a <= 1 and not b > 0, a, 9)", lambda a, b: xr.where((a > -1) & (a <= 1) & (b <= 0), a, 9)),
        ("((a > 0) | ~(b > 0)) * a", lambda a, b: ((a > 0) | (b <= 0)) * a),
        ("hypot(a, b) * sign(a) + clip(b, 0, 1)", lambda a, b: np.hypot(a, b) * np.sign(a) + b.clip(0, 1)),
        ("b * sqrt(time) + abs(offset) / shot", lambda a, b: b * np.sqrt(a.time) + abs(a.offset) / a.shot),
    ],
)
def test_an_expression_gives_what_numpy_does(expression, expected):
    a, b = volume("shots").amplitude, volume("shots", seed=1).amplitude
    np.testing.assert_allclose(vp.calculate(a, expression, b=b), expected(a, b), atol=1e-5)


def test_gaps_stay_and_a_dead_trace_of_another_volume_is_not_used():
    a, b = volume("line"), volume("line", seed=1)
    a.live.values[3], b.live.values[5], a.amplitude.values[7, 9] = False, False, np.nan
    expected = (a.amplitude.values + b.amplitude.values + 2).astype("f4")
    expected[3], expected[5] = a.amplitude[3], np.nan
    for data in (a, a.chunk(cdp=40)):
        np.testing.assert_array_equal(vp.calculate(data, "a + b + c", b=b, c=2).amplitude, expected)


def test_the_difference_of_two_files_keeps_the_headers_of_the_first(cli):
    base, monitor = (volume("cube", seed).amplitude for seed in (0, 1))
    vp.export(base, "base.sgy")
    vp.export(monitor.assign_coords(cdp_x=monitor.cdp_x + 3), "monitor.sgy")
    cli("run", "base.sgy", "change.sgy", "calculate expression='b - a + 0 * TRACE_SEQUENCE_FILE' b=monitor.sgy")
    change = vp.open("change.sgy")
    np.testing.assert_array_equal(change.amplitude, monitor.values - base.values)
    np.testing.assert_array_equal(change.header, vp.open("base.sgy").header)


@pytest.mark.parametrize(
    ("expression", "volumes", "message"),
    [
        ("a - b", {}, "If `b` is a volume, give it as in b="),
        ("a * ofset", {}, "Did you mean offset"),
        ("2 * a", {"b": 1}, "b is given, and the expression has no place"),
        ("2 * a", {"a": 1}, "`a` is the input itself"),
        ("a * b", {"b": volume("line")}, "runs along `cdp`"),
        ("a * b", {"b": volume("shots").assign_coords(time=np.arange(419.0))}, "lacks .* along `time`"),
        ("a * time", {"time": 1}, "`time` its axis"),
        ("a +", {}, "cannot be read"),
        ("a ^ 2", {}, r"\*\* for a power"),
        ("a > 0 & a < 1", {}, "cannot hold '0 & a'"),
        ("sqr(a)", {}, "Did you mean sqrt"),
        ("clip(a, 1)", {}, "Give it 3"),
        ("a.real", {}, "cannot hold"),
        ("a[0]", {}, "cannot hold"),
        ("'a' * 9", {}, "cannot hold"),
        ("print(a)", {}, "no function 'print'"),
        ("(lambda: a)()", {}, "cannot hold"),
        ("-" * 500 + "a", {}, "nested"),
        ("a+" * 600 + "a", {}, "1,000 characters"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_faulty_expression_is_explained(expression, volumes, message):
    with pytest.raises(vp.VolprocError, match=message):
        vp.calculate(volume("shots"), expression, **volumes)


@given(
    st.lists(st.sampled_from([*"a9()+-*/%<&~,. ", "**", "9e999", "abs", "where", " and ", " not ", "\0"]), max_size=12)
)
def test_any_text_gives_numbers_or_our_own_error(parts):
    try:
        expression = Expression.parse("".join(parts))
    except vp.VolprocError:
        return
    assert expression.evaluate(dict.fromkeys(expression.names, np.arange(3))).dtype.kind == "f"


def test_gathers_are_combined_only_if_their_traces_correspond(tmp_path):
    shots = volume("spread")
    whole, part = vp.sort(shots), vp.sort(shots.isel(shot=slice(3, None), channel=slice(None)))
    part = part.assign_coords(cdp=part.cdp + 12)
    assert not vp.calculate(whole.chunk(cdp=9), "a - b", b=whole).amplitude.fillna(0).any()
    renumbered = vp.sort(shots.assign_coords(channel=1 + np.arange(19)).isel(channel=slice(2, None)), "shot")
    for a, b in ((part, whole), (renumbered, shots.assign_coords(channel=1 + np.arange(19)))):
        for attempt in (
            lambda a=a, b=b: vp.calculate(a.chunk(), "a - b", b=b).compute(),
            lambda a=a, b=b: vp.run(
                a, tmp_path / "o.zarr", [{"calculate": {"expression": "a-b", "b": b}}], overwrite=True
            ),
        ):
            with pytest.raises(vp.VolprocError, match="hold different traces"):
                attempt()
    monitor = shots.assign_coords(offset=shots.offset + 4)
    assert not vp.calculate(shots, "a - b", b=monitor).amplitude.any()


def test_one_gather_meets_its_own_in_a_whole_survey():
    shots = volume("shots")
    assert not vp.calculate(shots.sel(shot=103), "a - b", b=shots).amplitude.any()
    with pytest.raises(vp.VolprocError, match="lacks 1 of the data's 1 labels along `shot`"):
        vp.calculate(shots.sel(shot=103), "a - b", b=shots.sel(shot=[101]))


def test_a_horizon_in_seconds_is_converted():
    data = volume("line").amplitude
    horizon = xr.DataArray(np.linspace(0.101, 0.9, 203), {"cdp": data.cdp}, attrs={"units": "s"})
    np.testing.assert_array_equal(vp.calculate(data, "a * (time > h)", h=horizon), data * (data.time > 1000 * horizon))
