// The SQL console.

import { parseExactly, request } from "./api.js";
import { count, html, nameUrl, nodeUrl, note, reporting, routeUrl, section, showError } from "./dom.js";
import { hideGraph, showDrawing } from "./graph/explorer.js";
import { drawingOf } from "./graph/rows.js";
import { captionOf, lookUp, shortName } from "./names.js";

const MOST_SHOWN = 1000;
const FIRST_SOURCE = "(SELECT escape_name(source) FROM relations LIMIT 1)";
const EXAMPLES = {
  "Newest nodes": "SELECT internal_id, name, data\nFROM nodes\nORDER BY internal_id DESC\nLIMIT 20",
  Labels: "SELECT label, count(*) AS relations\nFROM relations\nGROUP BY label\nORDER BY 2 DESC\nLIMIT 20",
  "Linked to most": "SELECT target, count(*) AS relations\nFROM relations\nGROUP BY target\nORDER BY 2 DESC\nLIMIT 20",
  "Most backlinks": "SELECT plain_name(dwitlit_id) AS name, count(*) AS links\nFROM links\nGROUP BY dwitlit_id\nORDER BY 2 DESC\nLIMIT 20",
  "Draw relations": "SELECT source, label, target\nFROM relations\nLIMIT 40",
  "Two steps": `SELECT plain_name, depth\nFROM reach(\n  ${FIRST_SOURCE},\n  'forwards', 2, '*')\nLIMIT 40`,
  "A path": `SELECT plain_name, depth\nFROM path(\n  ${FIRST_SOURCE},\n  (SELECT escape_name(max(target)) FROM relations),\n  'both', NULL, '*')`,
  Commits: "SELECT commit_number, datetime(time, 'unixepoch') AS time\nFROM commits\nLIMIT 20",
};

const SCHEMA = [
  "relations(internal_id, source, label, target, data)",
  "nodes(internal_id, dwitlit_id, name, data, confirmed, hash)",
  "links(source, link_index, dwitlit_id, target)",
  "reach(start, direction, max_depth, via)",
  "path(start, finish, direction, max_depth, via)",
  "weighted_path(start, finish, via, weight), cycle(start, via)",
  "rank(via), components(via)",
  "find(index, key…), search(words), commits, changes(since)",
  "plain_name(id), escape_name(text)",
];

function plain(value) {
  if (value === null || typeof value !== "object") return String(value ?? "");
  if ("base64" in value) return `x'${[...atob(value.base64)].map((byte) => byte.charCodeAt(0).toString(16).padStart(2, "0")).join("")}'`;
  return value.rawJSON ?? String(value.infinity * Infinity);
}

/** A column's name says whether it holds nodes or ids. */
const isNode = (column, value) => Number.isInteger(value) && /^(id|source|target|.*internal_id)$/i.test(column);
const isName = (column, value) =>
  typeof value === "string" && value !== "" && value.length <= 1024 && /^(name|source|label|target|plain_name.*|.*dwitlit_id)$/i.test(column);

function cell(column, value, caption) {
  if (value === null) return html("span", { class: "faint" }, "null");
  const text = plain(value).slice(0, 2000);
  if (isNode(column, value)) return html("a", { href: nodeUrl(value) }, text);
  if (isName(column, value)) {
    const names = shortName(text) === text ? [text] : [html("span", { class: "short" }, shortName(text)), html("span", { class: "full" }, text)];
    return [html("a", { href: nameUrl(value), title: text }, names), caption && html("span", { class: "key" }, ` ${caption}`)];
  }
  return /^hash$/i.test(column) ? html("a", { href: routeUrl("search", text) }, text) : text;
}

/** `places` has the place for each name. A row says each caption once. */
const tableRow = (columns, row, places) => html("tr", {}, row.map((value, at) => {
  const caption = row.indexOf(value) === at && places.get(value) && captionOf(places.get(value));
  return html("td", {}, cell(columns[at], value, row.includes(caption) ? null : caption));
}));

/** All text is quoted, and an apostrophe keeps a spreadsheet from taking it for a formula. */
function asCsv({ columns, rows }) {
  const field = (value) => (typeof value === "string" ? `"${value.replace(/^(?=[\t\r]|\s*[-=+@])/, "'").replaceAll('"', '""')}"` : plain(value));
  return `\ufeff${[columns, ...rows].map((row) => `${row.map(field).join(",")}\r\n`).join("")}`;
}

/** A name that an earlier column has gets its count after it, as in `name:2`. */
function asJson({ columns, rows }) {
  const names = columns.map((name, at) => [name, columns.slice(0, at + 1).filter((it) => it === name).length])
    .map(([name, nth]) => (nth > 1 ? `${name}:${nth}` : name));
  return JSON.stringify(rows.map((row) => Object.fromEntries(row.map((value, at) => [names[at], value]))), null, 2);
}

const download = (label, type, content) => html("button", {
  click() {
    const href = URL.createObjectURL(new Blob([content()], { type }));
    html("a", { href, download: `rows.${label.toLowerCase()}` }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  },
}, `Download ${label}`);

async function results(result, milliseconds) {
  const { columns, rows, truncated } = result;
  const shown = rows.slice(0, Math.min(MOST_SHOWN, Math.ceil(20 * MOST_SHOWN / columns.length)));
  const names = [...new Set(shown.flatMap((row) => row.filter((value, at) => isName(columns[at], value))))];
  const places = new Map((await lookUp(names.slice(0, MOST_SHOWN))).map((place, at) => [names[at], place]));
  const fullNames = names.some((name) => shortName(name) !== name) && html("label", {}, html("input", { type: "checkbox", id: "full-names" }), " Full names");
  return section("Rows",
    note(`${count(rows.length, "row")} in ${Math.round(milliseconds)} ms.`,
      truncated && " The server sends no more than these.",
      shown.length < rows.length && ` The first ${shown.length.toLocaleString()} are shown, and a download has all.`),
    html("div", { class: "results", tabindex: 0 }, html("table", {},
      html("tr", {}, columns.map((name) => html("th", {}, name))),
      shown.map((row) => tableRow(columns, row, places)))),
    html("div", { class: "actions" }, download("CSV", "text/csv", () => asCsv(result)), download("JSON", "application/json", () => asJson(result)), fullNames));
}

/** Draws the rows beside the table, if they are edges or a walk. */
async function draw(result, sql, signal) {
  const drawing = await drawingOf(result, sql);
  if (signal.aborted) return;
  if (!drawing) return hideGraph();
  const summary = drawing.drawn < result.rows.length ? `${drawing.drawn.toLocaleString()} of ${count(result.rows.length, "row")} are drawn` : null;
  showDrawing({ ...drawing, summary }, { isWide: true });
}

let running = new AbortController();
addEventListener("hashchange", () => running.abort());

/** The query is in the URL, so it can be shared and gone back to. */
export function consoleView(query) {
  const input = html("textarea", { "aria-label": "Query", rows: 6, spellcheck: "false", autofocus: true }, query || EXAMPLES["Newest nodes"]);
  const output = html("div");
  const stop = () => {
    running.abort();
    output.replaceChildren(note("Stopped."));
  };
  const run = async () => {
    running.abort();
    const [{ signal }, started] = [running = new AbortController(), performance.now()];
    output.replaceChildren(note("Running… ", html("button", { click: stop }, "Stop")));
    try {
      const sql = input.value;
      const result = parseExactly(await (await request("sql", { method: "POST", body: { sql }, signal })).text());
      const table = await results(result, performance.now() - started);
      if (signal.aborted) return;
      output.replaceChildren(table);
      await draw(result, sql, signal).catch(showError);
    } catch (error) {
      if (!signal.aborted) output.replaceChildren(html("section", { role: "alert", class: "danger" }, error.message));
    }
  };
  const submit = reporting(() => {
    history.replaceState(null, "", routeUrl("sql", input.value));
    return run();
  });
  input.addEventListener("keydown", (event) => event.key === "Enter" && (event.ctrlKey || event.metaKey) && submit(event));
  if (query) run();
  return [
    html("h1", {}, "SQL"),
    html("section", {}, html("form", { submit, class: "console" }, input, html("div", { class: "actions" },
      html("button", { class: "primary", title: "Ctrl-Enter" }, "Run"),
      html("div", { class: "examples" }, Object.entries(EXAMPLES).map(([name, sql]) => html("a", { href: routeUrl("sql", sql) }, name)))))),
    output,
    note("Rows are drawn if they have ", html("code", {}, "source"), " and ", html("code", {}, "target"), ", or are the places of a walk."),
    note(SCHEMA.map((line) => html("code", { class: "line" }, line))),
  ];
}
