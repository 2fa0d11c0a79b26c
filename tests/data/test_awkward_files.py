"""Small invented files, each with one kind of fault that real ones have."""

import json
from pathlib import Path

import numpy as np
import pytest

from denguecast import read_cases

FOLDER = Path(__file__).parent / "awkward_files"
ANSWERS = json.loads((FOLDER / "answers.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", ANSWERS)
def test_the_file_gives_its_answer(name):
    answer = ANSWERS[name]
    cases = read_cases(FOLDER / name, region=answer["region"])
    found = {
        "frequency": cases.frequency,
        "periods": len(cases),
        "missing_periods": np.isnan(cases.counts).sum(),
        "first": answer["first"] and f"{cases.dates[0]:%Y-%m-%d}",
        "last": answer["last"] and f"{cases.dates[-1]:%Y-%m-%d}",
        "total_cases": np.nansum(cases.counts),
    }
    assert found == {key: answer[key] for key in found}
    assert (answer["must_mention"] or "") in " ".join(cases.notes[1:])


def test_a_mistyped_last_population_gives_way_to_those_before():
    assert read_cases(FOLDER / "population_typo_last_row.csv").population == 415_900
