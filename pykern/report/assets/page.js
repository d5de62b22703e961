// What every page has: widgets that draw the JSON inside them, and tables that sort.
"use strict";

const widgets = { figure: (host, figure) => plot(host, figure.data, figure.layout) };
const whenReady = []; // what waits until every widget is drawn

function add(parent, tag, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

function plot(node, data, layout = {}, config = {}) {
  const look = { font: { family: "system-ui, sans-serif", size: 12 }, margin: { l: 70, r: 16, t: 30, b: 45 } };
  const buttons = [["zoom2d", "pan2d", "resetScale2d", "toImage"]];
  return Plotly.react(node, data, { ...look, ...layout },
    { responsive: true, displaylogo: false, modeBarButtons: buttons, ...config });
}

// Plotly obeys tags in text, and task names come from a file.
function label(text) {
  return text.replace(/[&<>%]/g, (char) => `&#${char.charCodeAt(0)};`);
}

function sortBy(header) {
  const body = header.closest("table").tBodies[0];
  const numeric = header.classList.contains("n");
  const order = header.getAttribute("aria-sort");
  const descending = order ? order === "ascending" : numeric;
  const keyed = [...body.rows].map((row) => {
    const cell = row.cells[header.cellIndex];
    return { row, key: numeric ? parseFloat(cell.dataset.value) : cell.textContent };
  });
  const collator = new Intl.Collator(undefined, { numeric: true });
  const compare = numeric ? (a, b) => a - b : collator.compare;
  // Unknown figures stay last, whichever way the column runs.
  keyed.sort((a, b) => Number.isNaN(a.key) - Number.isNaN(b.key) || (descending ? -1 : 1) * compare(a.key, b.key));
  body.replaceChildren(...keyed.map(({ row }) => row));
  for (const other of header.parentNode.cells) other.removeAttribute("aria-sort");
  header.setAttribute("aria-sort", descending ? "descending" : "ascending");
}

addEventListener("DOMContentLoaded", async () => {
  for (const header of document.querySelectorAll(".sortable th")) {
    header.tabIndex = 0;
    header.onclick = () => sortBy(header);
    header.onkeydown = (event) => event.key === "Enter" && sortBy(header);
  }
  for (const host of document.querySelectorAll("[data-widget]")) {
    await widgets[host.dataset.widget](host, JSON.parse(host.firstElementChild.textContent));
  }
  for (const action of whenReady) await action();
  document.body.dataset.ready = "yes";
});
