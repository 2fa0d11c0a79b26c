import pandas as pd
import pytest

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
