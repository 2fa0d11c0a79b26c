import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from denguecast import Cases, InputError, read_cases
from denguecast.data.conversion import as_cases, as_regions

WEEKS = ["2024-01-07", "2024-01-14", "2024-01-21"]


def test_lists_become_arrays():
    cases = Cases(WEEKS, [1, None, 3], columns={"rain": [0, 1, 2]})
    np.testing.assert_array_equal(cases.counts, [1, np.nan, 3])
    assert cases[1:].columns["rain"].tolist() == [1, 2]
    assert cases.next_dates(1)[0] == pd.Timestamp("2024-01-28")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"counts": [1, 2]}, "one value per date"),
        ({"counts": [1, -2, 3]}, "2024-01-14 is -2"),
        ({"counts": [1, np.inf, 3]}, "2024-01-14 is inf"),
        ({"counts": [1, "two", 3]}, "text"),
        ({"columns": {"rain": [1]}}, "'rain'"),
        ({"dates": [*WEEKS[:2], "2024-01-28"]}, "2024-01-28 follows 2024-01-14"),
        ({"dates": WEEKS[::-1]}, "in order"),
        ({"frequency": "monthly"}, "frequency is monthly"),
        ({"population": -1}, "positive"),
        ({"delays": [[1]]}, "a row per date"),
    ],
)
def test_broken_cases_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        Cases(**{"dates": WEEKS, "counts": [1, 2, 3]} | change)


@given(st.lists(st.tuples(st.integers(0, 69), st.integers(0, 40)), max_size=40), st.integers(1, 9))
def test_a_slice_of_a_line_list_is_the_list_as_it_stood_then(patients, weeks):
    onset, delay = np.array([(0, 0), (69, 0), *patients]).T
    dates = np.datetime64("2024-01-07") + np.array([onset, onset + delay]).astype("m8[D]")
    cases = read_cases(pd.DataFrame({"onset": dates[0], "report_date": dates[1]}))
    np.testing.assert_array_equal(cases.delays.sum(axis=1), cases.counts)

    known = np.zeros((weeks, cases.delays.shape[1]))
    for began, reported in zip(onset // 7, (onset + delay) // 7, strict=True):
        if reported < weeks:
            known[began, reported - began] += 1
    for then in (cases[:weeks], cases[: weeks + 1][:-1]):
        np.testing.assert_array_equal(then.delays, known)
        np.testing.assert_array_equal(then.counts, known.sum(axis=1))


def test_pandas_objects_become_cases():
    counts = pd.Series([1, None, 3], pd.to_datetime(WEEKS), name="Cali")
    for given_as in (counts, counts.rename("cases").to_frame(), Cases(WEEKS, counts, population=5)):
        cases = as_cases(given_as, population=900)
        np.testing.assert_array_equal(cases.counts, counts)
        assert (list(cases.dates), cases.population) == (list(counts.index), 900)
    assert as_cases(counts).region == "Cali"
    assert as_cases(cases) is cases
    for wrong, message in [([1, 2], "are a list"), (pd.Series([1, 2]), "no dates")]:
        with pytest.raises(InputError, match=message):
            as_cases(wrong)


def test_a_population_goes_to_the_regions_that_have_none():
    counts = pd.Series([1, 2, 3], pd.to_datetime(WEEKS))
    regions = as_regions({"A": counts, "B": Cases(WEEKS, counts, population=5)}, population=9)
    assert [(c.region, c.population) for c in regions.values()] == [("A", 9), ("B", 5)]
    assert list(as_regions(pd.DataFrame({"Cali": counts, "Bello": counts}))) == ["Cali", "Bello"]


def test_cases_show_themselves_briefly_and_text_stays_text():
    cases = Cases(
        WEEKS, [1, None, 3], region="<Cali>", columns={"<b>": [0, 1, 2]}, notes=["", "<i>"]
    )
    assert repr(cases) == (
        "<Cases: <Cali>, 3 weeks from 2024-01-07 to 2024-01-21, 1 missing, 4 cases>"
    )
    assert repr(cases[:0]) == "<Cases: <Cali>, 0 weeks, 0 cases>"
    page = cases._repr_html_()
    assert all(text in page for text in ("&lt;Cali&gt;", "&lt;b&gt;", "&lt;i&gt;", "2024-01-21"))
