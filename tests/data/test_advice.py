"""Doing what an error or a note says gives the right series."""

import ast
import re
import shlex
from pathlib import Path

import pytest

from denguecast import data

WEEKS = ["2024-02-04", "2024-02-11", "2024-02-18"]
RIGHT = "date,cases\n2024-02-04,5\n2024-02-11,0\n2024-02-18,7\n"


def table(header, *rows):
    """Each row is written for the three weeks, with `{d}` the date and `{n}` the right count."""
    weeks = [
        {"d": date, "n": n, "w": week, "more": n + 9, "first": min(n, 1), "rest": max(n - 1, 0)}
        for date, n, week in zip(WEEKS, (5, 0, 7), (6, 7, 8), strict=True)
    ]
    return "\n".join([header, *(row.format(**week) for week in weeks for row in rows)]) + "\n"


TOTALS = [total + step for total in range(0, 400, 40) for step in (30, 40)]
NEVER_FALLS = "year,week,cases\n" + "".join(f"2024,{w},{n}\n" for w, n in enumerate(TOTALS, 1))
MONTHS = "".join(f"2024-0{month}-01,9{month}\n" for month in (3, 4, 5))

# A file, what the message tells the user to give, their choice if it leaves one, and the output.
ADVICE = [
    (table("date,suspected,confirmed", "{d},{more},{n}"), "--cases-column", "confirmed", RIGHT),
    (table("date,ward cases,seen", "{d},{more},{n}"), "--cases-column", "seen", RIGHT),
    (table("year,t,cases", "2024,{w},{n}"), "--date-column", "t", RIGHT),
    (table("seen,filed,cases", "{d},2024-03-0{w},{n}"), "--date-column", "seen", RIGHT),
    (table("week,cases", "{w},{n}"), "--year", "2024", RIGHT),
    ("date,cases\n04/02/2024,5\n11/02/2024,0", "--date-order", "dmy", RIGHT[:-13]),
    (table("date,cases", "{d},{more}", "{d},{n}"), "--duplicates last", "", RIGHT),
    (table("date,cases", "{d},{first}", "{d},{rest}"), "--duplicates sum", "", RIGHT),
    (
        table("date,status,cases", "{d},suspected,{more}", "{d},confirmed,{n}"),
        "--where",
        "status=confirmed",
        RIGHT,
    ),
    (
        table("city,date,by,value", "A,{d},lab,{n}", "A,{d},ward,{more}"),
        '--where "by=lab"',
        "",
        RIGHT,
    ),
    (
        table(
            "city,date,by,value", "A,{d},lab,{first}", "A,{d},ward,{rest}", "A,{d},Deaths,{more}"
        ),
        "--duplicates sum",
        "",
        RIGHT,
    ),
    (table("date,disease,cases", "{d},X,{n}", "{d},Y,{more}"), "--where", "disease=X", RIGHT),
    (
        table("date,estado,casos", "{d},Confirmado,{n}")
        + "2024-02-04,Sospechoso,6\n2024-02-11,Descartado,3\n",
        "--where",
        "estado=Confirmado",
        RIGHT,
    ),
    (RIGHT.replace(",0", ",-3"), "--invalid missing", "", RIGHT.replace(",0", ",")),
    (RIGHT.replace("2024-02-11,0\n", "") + "2024-02-25,1\n", "--absent zero", "", RIGHT),
    (
        "onset,CLASSI_FIN\n" + "2024-02-05,10\n" * 5 + "2024-02-12,5.0\n" + "2024-02-19,\n" * 7,
        '--where "CLASSI_FIN!=5.0"',
        "",
        RIGHT,
    ),
    (
        "date,weight\n2024-02-04,61\n2024-02-09,75\n2024-02-20,58\n2024-03-09,80\n",
        "--counts rows",
        "",
        "date,cases\n2024-02-04,2\n2024-02-11,0\n2024-02-18,1\n",
    ),
    (NEVER_FALLS, "--counts cumulative", "", "date,cases\n2023-12-31,30\n2024-01-07,10\n"),
    (NEVER_FALLS, "--counts new", "", "date,cases\n2023-12-31,30\n2024-01-07,40\n"),
    (
        "date,cases\n2024-01-21,1\n2024-01-28,1\n" + RIGHT[11:] + MONTHS,
        "--frequency monthly",
        "",
        "date,cases\n" + MONTHS,
    ),
    (
        table("연도,주차,dengue", "2024,{w},{n}").encode("cp949"),
        "--encoding",
        "cp949 --date-column 주차 --year 2024",
        RIGHT,
    ),
]


@pytest.mark.parametrize(("content", "advice", "choice", "output"), ADVICE)
def test_following_advice_gives_the_right_series(cli, save, content, advice, choice, output):
    path = save(content)
    before = cli("read", path)
    assert advice in before.stderr
    after = cli("read", path, *shlex.split(f"{advice} {choice}"))
    assert (after.exit_code, after.stdout[: len(output)]) == (0, output)


def test_each_name_that_is_offered_for_a_place_finds_that_place(cli, save):
    rows = ["North,Hill,A,{d},{n}", "North,Hill,B,{d},0", "South,Hill,C,{d},{more}"]
    path = save(
        table(
            "state,province,district,date,cases", *rows, "South,Hill,D,{d},0", "South,Vale,E,{d},1"
        )
    )
    offered = re.findall("'(Hill, .*?)'", cli("read", path, "--region", "Hill").stderr)
    outputs = [cli("read", path, "--region", name).stdout for name in offered]
    assert (outputs[0], outputs[1][-3:]) == (RIGHT, "16\n")
    named = cli("read", path, "--region-column", "state", "--region", "North")
    assert named.stdout == RIGHT


def test_the_sheet_that_is_offered_for_two_that_disagree_can_be_read(cli, save, tmp_path):
    save(RIGHT, "2024 v1.csv"), save(RIGHT.replace(",7", ",8"), "2024 v2.csv")
    (sheet,) = re.findall('--sheet "(.*?)"', cli("read", tmp_path).stderr)
    assert cli("read", tmp_path, "--sheet", sheet).stdout == RIGHT


def test_no_message_names_a_flag_that_does_not_exist(cli):
    flags = re.compile(r"(?<![\w-])--[a-z][a-z-]+")
    texts = [
        node.value
        for path in Path(data.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
    ]
    known = flags.findall(cli("read", "--help").stdout + cli("fetch", "--help").stdout)
    assert set(flags.findall(" ".join(texts))) - set(known) == set()
