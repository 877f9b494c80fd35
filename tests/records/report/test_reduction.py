import cmath
import math
import random

import numpy as np
import pytest

from mtdc_hil.records.report.reduction import Envelope, Percentiles, Trail


def test_a_short_run_keeps_every_point():
    envelope = Envelope(1)
    for time, value in enumerate([3, None, 5]):
        envelope.add(time, [value])
    np.testing.assert_array_equal(envelope.curve(0), [[0, 0, 1, 1, 2, 2], [3, 3, math.nan, math.nan, 5, 5]])


def test_a_long_run_keeps_every_lone_peak_in_its_place():
    peaks = {0: 7.0, 1023: -8.0, 12_345: 9.0, 19_999: -10.0}
    envelope = Envelope(1)
    for step in range(20_000):
        envelope.add(step, [peaks.get(step, math.sin(step))])
    times, values = envelope.curve(0)
    assert len(times) <= 2048
    assert envelope.extremes(0) == (-10, 9)
    for step, peak in peaks.items():
        assert times[values == peak] == pytest.approx([step], abs=envelope.rows_per_bucket)


def test_no_line_crosses_missing_cycles():
    envelope = Envelope(1)
    for time in [0, 1, 2, 50, 51]:
        envelope.add(time, [1.0])
    np.testing.assert_array_equal(envelope.curve(0)[0][5:8], [2, math.nan, 50])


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
