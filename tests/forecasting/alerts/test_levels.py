"""The rule that picks an alert level."""

import numpy as np
import pytest

from denguecast.forecasting.alerts.levels import Signs, decide

QUIET = Signs(
    is_stale=False,
    seems_late=False,
    has_surged=False,
    has_stayed_above=False,
    cases=100,
    centre=80,
    threshold=500,
    p_growth=0.5,
    p_crossing=0.1,
    highest_median=100,
)
NO_CHANNEL = {"centre": np.nan, "threshold": np.nan, "p_crossing": np.nan}


@pytest.mark.parametrize(
    ("signs", "without", "with_surge"),
    [
        ({}, "normal", "watch"),
        ({"p_growth": 0.95, "centre": 200}, "normal", "watch"),
        ({"p_growth": 0.95}, "watch", "warning"),
        ({"threshold": 90}, "watch", "warning"),
        (NO_CHANNEL, "unknown", "warning"),
        ({**NO_CHANNEL, "p_growth": 0.95}, "watch", "warning"),
    ],
)
def test_a_sudden_rise_raises_the_level(signs, without, with_surge):
    found = [decide(QUIET._replace(**signs, has_surged=each))[0].code for each in (False, True)]
    assert found == [without, with_surge]
