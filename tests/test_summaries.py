"""What is found for a survey from its tiles equals what NumPy finds from all of it."""

import functools
import operator

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from support.volumes import labelled

import volproc as vp
from volproc.model import extents, histogram
from volproc.model.extents import Extents
from volproc.model.histogram import Histogram
from volproc.model.windows import slab_lengths, windows_of


def in_parts(values, parts):
    return functools.reduce(operator.add, (Histogram.of(part, part**2) for part in np.array_split(values, parts)))


@given(st.lists(st.integers(-20, 20), min_size=1, max_size=60), st.integers(1, 7))
def test_a_histogram_gives_the_exact_median_and_mean(numbers, parts):
    found = in_parts(np.array([*numbers, np.nan]) / 4, parts)
    assert found.median() == np.median(numbers) / 4
    assert found.median(lower=True) == np.quantile(numbers, 0.5, method="lower") / 4
    np.testing.assert_allclose(found.means(), np.mean(np.square(numbers)) / 16)


def test_a_histogram_of_many_values_stays_small_and_does_not_depend_on_the_tiles(monkeypatch):
    monkeypatch.setattr(histogram, "MOST_VALUES", 500)
    values = np.random.default_rng(0).normal(25, 0.5, 20_000)
    whole, tiled = in_parts(values, 1), in_parts(values, 90)
    np.testing.assert_array_equal([tiled.values, tiled.counts], [whole.values, whole.counts])
    assert 200 < len(whole.values) <= 500 and abs(whole.median() - np.median(values)) < 0.02


@given(st.integers(0, 10**6), st.integers(1, 200), st.integers(1, 100))
def test_extents_enclose_what_a_window_reaches(monkeypatch, seed, cells, traces):
    monkeypatch.setattr(extents, "_CELLS", cells)
    rng, sizes = np.random.default_rng(seed), {"shot": 9, "channel": 13}
    grid = vp.Grid.of(labelled(np.zeros((9, 13, 2)), (*sizes, "time")).to_dataset())
    numbers, found = rng.integers(0, 1000, (9, 13, 2)), Extents.empty(grid, 2)
    for tile in windows_of(sizes, slab_lengths(sizes, traces)):
        found.include(Extents.summary(grid, tile.__getitem__, numbers[tile["shot"], tile["channel"]]))
    for window in windows_of(sizes, {"shot": 4, "channel": 5}):
        own, (low, high) = numbers[window["shot"], window["channel"]], found.of(window)
        assert (low <= own.min((0, 1))).all() and (high >= own.max((0, 1))).all()
        assert cells < 117 or ((low == own.min((0, 1))).all() and (high == own.max((0, 1))).all())
