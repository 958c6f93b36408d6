"use strict";

const collator = new Intl.Collator("en", { numeric: true });

function sortRows(table, header) {
  const sign = header.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of header.parentNode.children) other.removeAttribute("aria-sort");
  header.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const numeric = header.classList.contains("n");
  const keyed = Array.from(table.tBodies[0].rows, (row) => {
    const cell = row.cells[header.cellIndex];
    return { row, key: numeric ? cell.dataset.v : cell.textContent };
  });
  keyed.sort((a, b) => {
    // Missing values go last in either direction.
    if (a.key === "" || b.key === "") return (a.key === "") - (b.key === "");
    return sign * (numeric ? a.key - b.key : collator.compare(a.key, b.key));
  });
  table.tBodies[0].append(...keyed.map(({ row }) => row));
}

function filterRows(table, query, counter) {
  const words = query.toLowerCase().replaceAll(",", "").split(/\s+/).filter(Boolean);
  const rows = Array.from(table.tBodies[0].rows);
  for (const row of rows) {
    const text = Array.from(row.cells, (cell) => cell.textContent).join(" ");
    const plain = text.toLowerCase().replaceAll(",", "");
    row.hidden = !words.every((word) => plain.includes(word));
  }
  const shown = rows.filter((row) => !row.hidden).length;
  counter.textContent = words.length ? `${shown} of ${rows.length} rows` : `${rows.length} rows`;
}

for (const box of document.querySelectorAll(".table")) {
  const table = box.querySelector("table");
  if (!table) continue;
  for (const header of table.tHead.rows[0].cells) {
    header.addEventListener("click", () => sortRows(table, header));
  }
  const input = box.querySelector("input");
  if (!input) continue;
  const filter = () => filterRows(table, input.value, box.querySelector(".count"));
  input.addEventListener("input", filter);
  filter();
}

const zoom = document.getElementById("zoom");
zoom.addEventListener("click", () => zoom.close());
for (const image of document.querySelectorAll("figure img")) {
  const enlarge = () => {
    zoom.replaceChildren(Object.assign(new Image(), { src: image.src, alt: image.alt }));
    zoom.showModal();
  };
  image.addEventListener("click", enlarge);
  image.addEventListener("keyup", (event) => event.key === "Enter" && enlarge());
}

function markCurrentSection() {
  const links = Array.from(document.querySelectorAll("nav a"));
  const isReached = (link) => document.querySelector(link.hash).getBoundingClientRect().top < 200;
  const current = links.filter(isReached).pop();
  for (const link of links) {
    if (link === current) link.setAttribute("aria-current", "true");
    else link.removeAttribute("aria-current");
  }
}
addEventListener("scroll", markCurrentSection, { passive: true });
markCurrentSection();

addEventListener("beforeprint", () => {
  for (const details of document.querySelectorAll("details")) details.open = true;
});
