"""The overview's search and sorting, in a browser."""

import html
import json
import re

import pandas as pd

import denguecast as dc

# The page's policy allows no script but its own, so it is driven from outside a frame.
DRIVER = """<meta charset="utf-8"><iframe srcdoc="PAGE"></iframe><pre id="seen"></pre>
<script>
onload = () => {
  const page = frames[0].document, seen = {};
  const shown = () => Array.from(page.querySelectorAll("tbody tr:not([hidden]) a"), (a) => a.text);
  const click = (selector) => (page.querySelector(selector).click(), shown());
  const search = (text) => {
    page.getElementById("search").value = text;
    page.getElementById("search").dispatchEvent(new Event("input"));
    return shown();
  };
  seen.opened = shown();
  seen.found = [search("JOAO sao"), search("<b>"), search("nowhere"), search("")];
  seen.by_latest = [click('th[data-key="1"]'), click('th[data-key="1"]')];
  seen.by_name = click('th[data-key="name"]');
  document.getElementById("seen").textContent = JSON.stringify(seen);
};
</script>"""


def test_the_overview_is_searched_and_sorted(chromium, tmp_path):
    dates = pd.date_range("2024-01-07", periods=12, freq="7D")
    latest = {"Zipaquirá": 1000, "Ábrego": 200, "São João": 30, "Mocoa <b>": 9}
    regions = {name: dc.Cases(dates, [n] * 12, population=1e6) for name, n in latest.items()}
    ranked = list(dc.run_regions(regions, tmp_path, check="none").summary["region"])
    page = html.escape((tmp_path / "report.html").read_text(encoding="utf-8"))
    shown = chromium(DRIVER.replace("PAGE", page), "--dump-dom")
    seen = json.loads(html.unescape(re.search(r'<pre id="seen">(.*?)</pre>', shown)[1]))
    assert seen["opened"] == ranked
    assert seen["found"] == [["São João"], ["Mocoa <b>"], [], ranked]
    assert seen["by_latest"] == [list(latest), list(reversed(latest))]
    assert seen["by_name"] == ["Ábrego", "Mocoa <b>", "São João", "Zipaquirá"]
