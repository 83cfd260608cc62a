// The matrix's search and its "abnormal only".

import { all } from "./dom.js";
import { beforeShowing } from "./page.js";

/** The cause, its reading and its state come before a row's cells. */
const LEADING_COLUMNS = 3;

/**
 * Each of a row's cells, with the columns that it covers when none is hidden. Only a gap covers more than one.
 * @param {HTMLElement} row
 */
function cellsOf(row) {
  let next = 0;
  const cells = /** @type {HTMLTableCellElement[]} */ (Array.from(row.children).slice(LEADING_COLUMNS));
  return cells.map((cell) => ({
    cell,
    columns: Array.from({ length: Number(cell.dataset.fullSpan ?? cell.colSpan) }, () => next++),
  }));
}

/**
 * @param {ReturnType<typeof cellsOf>} cells
 * @param {HTMLElement[]} headings
 */
function fitToHeadings(cells, headings) {
  for (const { cell, columns } of cells) {
    const span = columns.filter((column) => !headings[column].hidden).length;
    cell.hidden = span === 0;
    if (span === 0 || span === cell.colSpan) continue;
    cell.dataset.fullSpan = String(columns.length);
    cell.colSpan = span;
  }
}

/** @param {ParentNode} page */
function filter(page) {
  const table = page.querySelector("#matrix");
  const [search, abnormal] = ["matrix-search", "matrix-abnormal"].map((id) => document.getElementById(id));
  if (!table || !(search instanceof HTMLInputElement) || !(abnormal instanceof HTMLInputElement)) return;
  const wanted = search.value.trim().toLowerCase();
  if (!wanted && !abnormal.checked && !table.querySelector("[hidden]")) return;
  const headings = all(table, "th.effect");
  const matches = (/** @type {Element | null} */ heading) =>
    (heading?.textContent ?? "").toLowerCase().includes(wanted);
  const passes = (/** @type {HTMLElement} */ line) => !abnormal.checked || "abnormal" in line.dataset;
  const rows = all(table, "tbody tr").map((row) => {
    const cells = cellsOf(row);
    const links = cells.flatMap(({ cell, columns }) => (cell.hasChildNodes() ? columns : []));
    return { row, cells, links, isFound: matches(row.firstElementChild) };
  });

  // A cause that is found brings its effects with it, and an effect its causes.
  const isColumnFound = headings.map((heading) => matches(heading.querySelector(".name")));
  const broughtColumns = new Set(rows.flatMap(({ links, isFound }) => (isFound ? links : [])));
  headings.forEach((heading, column) => {
    heading.hidden = !((isColumnFound[column] || broughtColumns.has(column)) && passes(heading));
  });
  for (const { row, cells, links, isFound } of rows) {
    row.hidden = !((isFound || links.some((column) => isColumnFound[column])) && passes(row));
    fitToHeadings(cells, headings);
  }
  page.querySelector("#matrix-empty")?.toggleAttribute(
    "hidden",
    rows.some(({ row }) => !row.hidden),
  );
}

export function startMatrix() {
  beforeShowing(filter);
  document.addEventListener("input", ({ target }) => {
    if (target instanceof Element && target.closest("#matrix-tools")) filter(document);
  });
}
