"""`fetch`, against a server on loopback. No test may reach the real services."""

import io
import os
import re
import subprocess
import sys
import threading
import time
import zipfile
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

import pytest

from denguecast import read_cases
from denguecast.data.remote import download, fetch

INFODENGUE = b"""data_iniSE,SE,casos_est,casos_est_min,casos_est_max,casos,Localidade_id,pop,tempmed
2024-01-14,202403,30.5,20,45,12,0,6000000,27.125
2024-01-07,202402,21.0,21,21,21,0,6000000,26.5
"""
OPENDENGUE = """adm_0_name,adm_1_name,calendar_start_date,calendar_end_date,dengue_total,T_res
PERU,NA,2022-12-25,2022-12-31,3,Week
PERU,NA,2023-01-01,2023-01-07,4,Week
PERU,NA,2023-01-01,2023-12-31,900,Year
CHILE,NA,2023-01-01,2023-01-07,1,Week
"""


class Handler(BaseHTTPRequestHandler):
    """Gives the server's `answers` in turn: a body, a status, or a kind of failure."""

    def do_GET(self):
        self.server.asked.append(self.path)
        answer = self.server.answers.pop(0)
        if answer == "silence":
            time.sleep(0.6)
        elif isinstance(answer, int):
            self.send_error(answer)
        else:
            body = INFODENGUE if answer == "cut" else answer
            self.send_response(200)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body[:-5] if answer == "cut" else body)

    def log_message(self, *args):
        pass


@pytest.fixture(autouse=True)
def server(monkeypatch, tmp_path):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.answers = [], []
        server.url = f"http://127.0.0.1:{server.server_port}"
        monkeypatch.setattr(fetch, "_INFODENGUE", f"{server.url}/alertcity")
        monkeypatch.setattr(fetch, "_OPENDENGUE", server.url)
        monkeypatch.setattr(download, "_PAUSES", (0, 0))
        monkeypatch.setenv("DENGUECAST_CACHE", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "*")
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


@pytest.fixture
def rio(cli):
    return lambda *options: cli("fetch", "infodengue", "3304557", *options)


def test_infodengue_becomes_a_file_that_reads_back(server, rio, tmp_path, seen):
    server.answers = [INFODENGUE]
    assert rio("--since", 2024, "--out", tmp_path / "rio.csv").exit_code == 0
    query = parse_qs(urlsplit(server.asked[0]).query)
    assert len(query) == 7
    assert (query["geocode"], query["ey_start"]) == (["3304557"], ["2024"])
    cases = read_cases(tmp_path / "rio.csv")
    assert (cases.region, cases.population, seen(cases)) == (
        "3304557",
        6e6,
        ("2024-01-07", [21, 12]),
    )
    assert (cases.columns["nowcast"][-1], cases.columns["temperature"][-1]) == (30.5, 27.125)


def test_infodengue_s_probable_cases_never_take_the_notified_ones_label_or_nowcast(
    server, rio, tmp_path, seen
):
    lines = zip(INFODENGUE.splitlines(), [b",casprov\n", b",5\n", b",7\n"], strict=True)
    server.answers = [b"".join(line + end for line, end in lines)]
    for definition, counts in [("notified", [21, 12]), ("probable", [7, 5])]:
        result = rio("--definition", definition, "--out", tmp_path / "rio.csv")
        assert f"These are {definition} cases" in result.stderr
        assert (tmp_path / "rio.csv").read_text().endswith(f",{definition}\n")
        cases = read_cases(tmp_path / "rio.csv")
        assert (seen(cases)[1], "nowcast" in cases.columns) == (counts, definition == "notified")


def test_absent_probable_cases_are_not_replaced_by_notified_ones(server, rio):
    server.answers = [INFODENGUE]
    result = rio("--definition", "probable")
    assert (result.exit_code, result.stdout) == (2, "")
    assert "--definition notified" in result.stderr


def zipped(text):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        archive.writestr("National_extract_V1_3.csv", text)
    return data.getvalue()


def test_opendengue_s_newest_rows_are_read_and_its_advice_names_only_its_own_flags(server, cli):
    weeks = "".join(f"LANKA,NA,2020-11-{day:02},,{day},Week\n" for day in (1, 8, 22, 29))
    months = "".join(f"LANKA,NA,2021-0{month}-01,,{month}00,Month\n" for month in (1, 2))
    twice = "TWICE,NA,2023-01-01,,1,Week\nTWICE,NA,2023-01-01,,2,Week\n"
    server.answers = [zipped(OPENDENGUE + weeks + months + twice)]
    newest, weekly, too_late, conflict = results = [
        cli("fetch", "opendengue", *words.split())
        for words in (
            "Lanka --since 2021",
            "Lanka --frequency weekly",
            "Lanka --frequency weekly --since 2021",
            "Twice",
        )
    ]
    assert newest.stdout.endswith("cases\nLANKA,2021-01-01,100\nLANKA,2021-02-01,200\n")
    assert "4 rows of weeks" in newest.stderr
    assert re.findall(r"\d+$", weekly.stdout, re.M) == ["1", "8", "22", "29"]
    assert "leave out --frequency" in too_late.stderr
    assert "two counts" in conflict.stderr
    advised = set(re.findall(r"--[a-z-]+", "".join(result.stderr for result in results)))
    assert {"--frequency"} < advised <= set(re.findall(r"--[a-z-]+", cli("fetch", "--help").stdout))


def test_opendengue_is_downloaded_once_for_all_places(server, cli):
    server.answers = [zipped(OPENDENGUE)]
    assert "Did you mean 'PERU'" in cli("fetch", "opendengue", "Perru").stderr
    result = cli("fetch", "opendengue", "Perú", "--since", 2023)
    assert result.stdout == "region,date,cases\nPERU,2023-01-01,4\n"
    assert server.asked == ["/National_extract_V1_3.zip"]


@pytest.mark.parametrize(
    ("answers", "message"),
    [
        ([b"[EE] error_message: Geocode not found"], "Geocode not found"),
        ([b'{"error_message": "Geocode not found"}'], "Geocode not found"),
        ([b"<html>Sign in to the network</html>"], "sent no table"),
        ([INFODENGUE.splitlines()[0]], "no weeks"),
        ([404], "HTTP 404"),
        ([500, 502, 503], "3 attempts: HTTP 503"),
    ],
)
def test_a_failure_is_explained_and_not_cached(server, rio, answers, message):
    server.answers = [*answers, INFODENGUE]
    result = rio()
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
    assert (rio().exit_code, server.answers) == (0, [])


def test_silence_and_a_cut_answer_are_retried(server, rio, monkeypatch):
    monkeypatch.setattr(download, "_SILENCE", 0.5)
    server.answers = ["silence", "cut", INFODENGUE]
    assert "27.125" in rio().stdout
    assert len(server.asked) == 3


def test_the_cache_serves_until_it_is_old_and_then_only_with_a_warning(server, rio, tmp_path):
    server.answers = [INFODENGUE, INFODENGUE, 503, 503, 503]
    first = rio().stdout
    assert (rio().stdout, len(server.asked)) == (first, 1)
    assert (rio("--refresh").stdout, len(server.asked)) == (first, 2)
    os.utime(next(tmp_path.glob("cache/downloads/*")), (1e9, 1e9))
    result = rio()
    assert (result.stdout, len(server.asked)) == (first, 5)
    assert "may be out of date" in result.stderr


def test_a_mirror_and_a_cache_that_cannot_be_written(server, rio, save, monkeypatch):
    monkeypatch.setenv("DENGUECAST_CACHE", str(save("a file, not a folder")))
    server.answers = [INFODENGUE]
    assert rio("--url", f"{server.url}/mirror").exit_code == 0
    assert server.asked[0].startswith("/mirror?")


def test_bad_requests_are_refused_before_any_download(server, cli, rio):
    assert "seven digits" in cli("fetch", "infodengue", "Rio").stderr
    assert "--since" in rio("--since", 3000).stderr
    assert "not a web address" in rio("--url", "rio.csv").stderr
    assert server.asked == []


def test_a_name_survives_a_legacy_locale(server, legacy_locale):
    server.answers = [zipped(OPENDENGUE.replace("PERU,NA", "VIET NAM,Đà Nẵng"))]
    call = ["fetch", "opendengue", "Đà Nẵng", "--url", server.url]
    program = f"from denguecast.cli.main import main; main({call!a})"
    done = subprocess.run(
        [sys.executable, "-c", program], env=os.environ | legacy_locale, capture_output=True
    )
    assert done.returncode == 0, done.stderr.decode("cp1252")
    assert done.stdout.decode().count("Đà Nẵng") == 2
