import pytest
from hypothesis import given
from hypothesis import strategies as st

import volproc as vp
from volproc.flow.steps import parse_steps, read_flow
from volproc.io.locations import Location

EXPECTED = [
    ("agc", {"window": 250.0}),
    ("bandpass", {"corners": (5, 10, 60, 80)}),
    ("coherence", {"traces": 3}),
]
FLOW = """# Für die Störungen
steps:
  - agc: {window: 250}
  - bandpass:
      corners: [5, 10, 60, 80]
  - coherence
"""


def parsed(steps):
    return [(call.operator.name, call.options) for call in parse_steps(steps)]


def assert_expected(steps):
    for (name, options), (expected_name, expected) in zip(parsed(steps), EXPECTED, strict=True):
        assert name == expected_name and options.items() >= expected.items()


def flow_file(tmp_path, raw):
    (tmp_path / "flow.yaml").write_bytes(raw)
    return read_flow(Location.of(tmp_path / "flow.yaml"))


@pytest.mark.parametrize(
    "steps",
    [
        ["agc window=250", "bandpass corners=[5,10,60,80]", "coherence"],
        [" agc  window = 2.5e2 ", "bandpass\tcorners=[ 5, 010, 60, 80 ]", "coherence window=null"],
        [{"agc": {"window": 250}}, {"bandpass": {"corners": (5, 10, 60, 80)}}, {"coherence": None}],
    ],
)
def test_steps_are_read_however_they_are_spaced(steps):
    assert_expected(steps)


@pytest.mark.parametrize(
    "raw",
    [
        FLOW.encode(),
        FLOW.encode("utf-8-sig"),
        FLOW.encode("utf-16"),
        FLOW.encode("cp1252"),
        FLOW.replace("\n", "\r\n").encode(),
        FLOW.replace("  ", "\t").encode(),
        FLOW.replace(": ", ":\xa0").encode(),
        b"- agc window=250\n- bandpass:\n  corners: [5, 10, 60, 80]\n- coherence:\n",
    ],
)
def test_a_flow_file_is_read_however_it_was_saved(tmp_path, raw):
    assert_expected(flow_file(tmp_path, raw))


@pytest.mark.parametrize(
    ("step", "message"),
    [
        ("coherance", "Did you mean coherence"),
        ("agc windw=5", "Did you mean window"),
        ("ground_roll velocities=[250,900] fmax=20 method=mutte", "Did you mean mute"),
        ("agc 500", "name=value"),
        ("window=500", "one pair of quotes"),
        ("agc window=5 window=6", "twice"),
        ("agc window=-5", "greater than 0"),
        ("agc window=nan", "finite"),
        ("agc window=true", "no true or false"),
        ("agc window=1,5", "valid number"),
        ("bandpass", "needs the option `corners`"),
        ("bandpass corners=[5,10]", "wrong number of values"),
        ("bandpass corners=[5,10", "brackets"),
        ({"agc": {}, "coherence": {}}, "is no step"),
    ],
)
def test_a_faulty_step_is_explained(step, message):
    with pytest.raises(vp.VolprocError, match=message):
        parse_steps([step])


def test_every_fault_is_reported_at_once():
    with pytest.raises(vp.VolprocError, match=r"(?s)Step 1: .*Step 3: "):
        parse_steps(["agk", "agc", "agc widow=3"])


@pytest.mark.parametrize(
    ("raw", "message"),
    [
        (b"", "no list of steps"),
        (b"step:\n- agc", "Did you mean steps"),
        (b"steps:\n- agc: {window: 1\n- coherence", "line 3"),
        (b"- agc: {window: 1, window: 2}", "repeated"),
        (b"- !!python/name:os.getcwd ''", "tags"),
        (b"- &a [x, x]\n- [*a, *a]", "aliases"),
        (b"[" * 5000, "nesting"),
        (b"- agc\n" * 100_000, "may hold"),
        (b"abc\x00\x01\x02", "not text"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_faulty_flow_file_is_explained(tmp_path, raw, message):
    with pytest.raises(vp.VolprocError, match=message):
        flow_file(tmp_path, raw)


@given(
    st.sampled_from(["agc window=", "bandpass corners=", "agc ", ""]),
    st.text("[]{}=,:'\" -.e019a\\#&*!?", max_size=12),
)
def test_any_text_gives_a_step_or_our_own_error(start, rest):
    try:
        (call,) = parse_steps([start + rest])
    except vp.VolprocError as error:
        assert str(error).startswith("Step 1: ")
    else:
        assert call.options.keys() == call.operator.options.parameters.keys()
