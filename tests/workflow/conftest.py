import pandas as pd
import pytest

AWKWARD = ["São João/PR", "..", "<b>x</b>", "=1+1"]


@pytest.fixture(scope="session")
def colombia(shared):
    return pd.read_csv(shared / "data/panels/colombia_municipalities.csv")


@pytest.fixture(scope="session")
def panel(colombia):
    """Four municipalities over 60 weeks, under names that must stay text."""
    names = dict(zip(colombia["region"].unique(), AWKWARD, strict=False))
    rows = colombia[colombia["region"].isin(names) & (colombia["date"] > "2018-11")]
    return rows.assign(region=rows["region"].map(names))


@pytest.fixture
def write(tmp_path):
    def write(table, name="cases.csv"):
        table.to_csv(tmp_path / name, index=False)
        return tmp_path / name

    return write
