"use strict";
const table = document.getElementById("regions"), body = table.tBodies[0];
const search = document.getElementById("search"), more = document.getElementById("more");
const shown = document.getElementById("shown"), atOnce = Number(table.dataset.atOnce);
const collator = new Intl.Collator(document.documentElement.lang, { numeric: true });
const fold = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
const regions = Array.from(body.rows, (row, rank) => {
  const name = row.querySelector("a").textContent;
  const keys = row.dataset.keys.split(" ").map(Number);
  keys[0] = -rank; // the page's own order is by level, and by urgency within it
  return { row, rank, name, keys, folded: fold(name), level: row.dataset.level };
});
let level = "", limit = atOnce;

function show() {
  const words = fold(search.value).split(/\s+/);
  const found = regions.filter(
    (region) => (!level || region.level === level) && words.every((w) => region.folded.includes(w)),
  );
  const visible = found.slice(0, limit).map((region) => region.row);
  for (const row of body.querySelectorAll("tr:not([hidden])")) row.hidden = true;
  for (const row of visible) row.hidden = false;
  body.prepend(...visible);
  more.hidden = found.length <= limit;
  shown.textContent = shown.dataset.text
    .replace("{shown}", visible.length)
    .replace("{total}", found.length);
}

function showFirst() {
  limit = atOnce;
  show();
}

function sortBy(heading) {
  const key = heading.dataset.key, first = key === "name" ? "ascending" : "descending";
  const opposite = { ascending: "descending", descending: "ascending" };
  const order = opposite[heading.getAttribute("aria-sort")] || first;
  for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", order);
  const compare =
    key === "name" ? (a, b) => collator.compare(a.name, b.name) : (a, b) => a.keys[key] - b.keys[key];
  regions.sort((a, b) => (order === "ascending" ? 1 : -1) * compare(a, b) || a.rank - b.rank);
  showFirst();
}

for (const heading of table.querySelectorAll("th[data-key]")) {
  heading.addEventListener("click", () => sortBy(heading));
}
const levels = document.querySelectorAll("#controls button");
for (const button of levels) {
  button.addEventListener("click", () => {
    level = button.dataset.level;
    for (const other of levels) other.setAttribute("aria-pressed", other === button);
    showFirst();
  });
}
search.addEventListener("input", showFirst);
more.addEventListener("click", () => {
  limit += 5 * atOnce;
  show();
});
sortBy(table.querySelector('th[data-key="0"]'));
