import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import denguecast as dc
from denguecast._util.files import replacing, write_text
from denguecast._util.tables import to_csv


def test_a_failed_write_leaves_the_earlier_file_and_no_litter(tmp_path):
    write_text(tmp_path / "table.csv", "earlier")
    with pytest.raises(KeyboardInterrupt), replacing(tmp_path / "table.csv") as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


@pytest.mark.parametrize(("name", "expected"), [(".", "is a folder"), ("file/x", "is a file")])
def test_a_bad_destination_is_named(tmp_path, name, expected):
    (tmp_path / "file").touch()
    with pytest.raises(dc.InputError, match=expected):
        write_text(tmp_path / name, "")


def test_formulas_stay_text_and_numbers_stay_numbers():
    table = pd.DataFrame({"=name": ["=1+1", "@x", "-3", "Cali"], "value": [-1, 2, 3, 4]})
    assert to_csv(table) == "'=name,value\n'=1+1,-1\n'@x,2\n-3,3\nCali,4\n"


@pytest.mark.parametrize("content", [b"", b"date,cases\n"])
def test_a_file_that_is_no_result_is_refused(tmp_path, content):
    (tmp_path / "x.nc").write_bytes(content)
    with pytest.raises(dc.InputError, match="not a denguecast result"):
        dc.open_result(tmp_path / "x.nc")


CELLS = {
    "float64": st.floats(),
    "float32": st.floats(width=32),
    "int64": st.integers(-9, 2**60),
    "Int64": st.none() | st.integers(0, 9),
    "bool": st.booleans(),
    "M8[us]": st.sampled_from([None, "2024-02-29", "1999-12-31", "2024-03-01 06:30:00"]),
    "str": st.none() | st.text('ab,"\né ', max_size=4),
    "category": st.sampled_from([None, "a", "b,c"]),
    "object": st.sampled_from([None, 0.025, 3, "rise"]),
}


@given(st.data(), st.integers(0, 3))
def test_a_table_without_formulas_is_written_as_pandas_writes_it(data, rows):
    def column(kind):
        return pd.Series(data.draw(st.lists(CELLS[kind], min_size=rows, max_size=rows)), dtype=kind)

    table = pd.DataFrame({kind: column(kind) for kind in CELLS})
    assert to_csv(table) == table.to_csv(index=False, lineterminator="\n")
