import cmath
import math
import random

import numpy as np
import pytest

from mtdc_hil.records.report.reduction import Envelope, Percentiles, Trail


def curve_of(values):
    envelope = Envelope(1024)
    for step, value in enumerate(values):
        envelope.add(np.array([0.02 * step, value]))
    return envelope.curve(1)


def test_a_short_run_keeps_every_point():
    np.testing.assert_array_equal(curve_of([3, math.nan, 5]), [[0, 0, 0.02, 0.04, 0.04], [3, 3, math.nan, 5, 5]])


def test_a_long_run_keeps_every_lone_peak_and_every_lone_gap_in_its_place():
    peaks = {0: 7.0, 1023: -8.0, 12_345: 9.0, 19_999: -10.0}
    times, values = curve_of(math.nan if step == 7777 else peaks.get(step, math.sin(step)) for step in range(20_000))
    assert len(times) <= 2049
    assert (np.diff(times) >= 0).all()
    assert list(times[np.isnan(values)]) == [0.02 * 7777]
    for step, peak in peaks.items():
        assert list(times[values == peak]) == [0.02 * step]


def test_a_trail_stays_small_and_keeps_its_farthest_point():
    rng, trail = random.Random(1), Trail()
    for step in range(20_000):
        trail.add(1.07j if step == 15_000 else cmath.rect(rng.uniform(0.5, 0.6), rng.uniform(0, 0.5)))
    assert trail.farthest == 1.07j
    assert np.hypot(*trail.places().T).max() == pytest.approx(1.07, abs=0.01)
    assert len(trail.places()) + len(trail.moves()) < 10_000


def test_percentiles_match_numpy():
    durations = np.random.default_rng(1).lognormal(-6, 1, 5000)
    percentiles = Percentiles()
    for duration in durations:
        percentiles.add(duration)
    for share in (0.5, 0.99):
        assert percentiles.at(share) == pytest.approx(np.quantile(durations, share, method="inverted_cdf"), rel=0.0026)
