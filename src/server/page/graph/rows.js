// The rows of a query as a drawing: edges if they have `source` and `target`, and a walk if they have `depth`.

import { post } from "../api.js";
import { lookUp } from "../names.js";
import { joinLevels } from "./walks.js";

const MOST_EDGES = 2000;
const MOST_WALKED = 300;
/** How many arguments each walking function has, up to its `via` and `direction`. */
const ARGUMENTS = { reach: 4, path: 5, weighted_path: 5, cycle: 4 };

/** Text is a name, and an integer an internal id. */
const isPlace = (value) => (typeof value === "string" && value !== "" && value.length <= 1024) || (Number.isSafeInteger(value) && value >= 0);

async function edgeDrawing(rows) {
  // In the table `links`, a general link has no target.
  const ends = rows.map((row) => ({ row, from: row.source, to: row.target ?? row.dwitlit_id })).filter(({ from, to }) => isPlace(from) && isPlace(to));
  const shown = ends.slice(0, MOST_EDGES);
  const found = await lookUp(shown.flatMap(({ from, to }) => [from, to]));
  const edges = shown.map(({ row }, at) => ({
    kind: row.target === null ? "general" : "relation",
    from: found[2 * at],
    to: found[2 * at + 1],
    relation: typeof row.label === "string" ? { dwitlit_id: row.label, internal_id: Number.isInteger(row.internal_id) ? row.internal_id : null } : null,
  })).filter(({ from, to }) => from && to);
  return { places: edges.flatMap(({ from, to }) => [from, to]), edges, drawn: edges.length };
}

/** The one call of a walking function in a query, with null for each of those arguments that it leaves out. */
function walkCall(sql) {
  const tokens = sql.matchAll(/'[^']*'|"[^"]*"|--.*|\/\*[^]*?\*\/|\b(reach|path|weighted_path|cycle)\s*\(|\b(via|direction)\s*(?:=|in\b)|([(),])/gi);
  const calls = [];
  let depth = 0;
  for (const { 1: name, 2: argumentByName, 3: sign, index } of tokens) {
    if (argumentByName) return null;
    if (name && depth === 0) calls.push({ start: index, missing: ARGUMENTS[name.toLowerCase()] - 1 });
    if (name || (sign === "(" && depth > 0)) depth++;
    else if (sign === "," && depth === 1) calls.at(-1).missing--;
    else if (sign === ")" && depth > 0 && --depth === 0) calls.at(-1).end = index;
  }
  if (calls.length !== 1) return null;
  const [{ start, end, missing }] = calls;
  return `${sql.slice(start, end)}${", NULL".repeat(Math.max(0, missing))})`;
}

/** A walk's rows leave out its start and its options, so its call is asked for those. */
async function walkOptions(sql) {
  const call = walkCall(sql);
  // A call whose arguments come from another table cannot run by itself.
  const answer = call && await post("sql", { sql: `SELECT start, direction, via FROM ${call} LIMIT 1` }).catch(() => null);
  if (!answer?.rows.length) return null;
  const [start, direction, via] = answer.rows[0];
  return { start, direction: direction ?? "forwards", via: via === null ? [] : String(via).split(",") };
}

async function walkDrawing(rows, sql) {
  const walked = rows.map((row) => ({ key: row.internal_id ?? row.dwitlit_id ?? row.plain_name ?? row.name, depth: row.depth }))
    .filter(({ key, depth }) => isPlace(key) && Number.isInteger(depth)).slice(0, MOST_WALKED);
  if (walked.length === 0) return null;
  const walk = await walkOptions(sql) ?? { direction: "both", via: walked.some(({ key }) => Number.isInteger(key)) ? [] : ["*"] };
  const drawn = walked.length;
  const isPath = walked.every(({ depth }, at) => depth === at);
  if (isPlace(walk.start) && !walked.some(({ depth }) => depth === 0)) walked.unshift({ key: walk.start, depth: 0 });
  const found = await lookUp(walked.map(({ key }) => key));
  const places = walked.map(({ depth }, at) => found[at] && { ...found[at], depth }).filter(Boolean);
  const levels = Map.groupBy(places, (place) => place.depth);
  // Where the query has left a depth out, no edge leads across the gap.
  const depths = [...new Set([...levels.keys()].flatMap((depth) => [depth, depth + 1]))].sort((a, b) => a - b);
  const edges = await joinLevels(depths.map((depth) => levels.get(depth) ?? []), walk);
  return { places, edges: [...edges.values()], isPath, start: levels.get(0)?.[0], drawn };
}

/** Null if there is nothing to draw. `drawn` counts the rows that the drawing has. */
export async function drawingOf({ columns, rows }, sql) {
  const names = columns.map((name) => name.toLowerCase());
  const records = () => rows.map((row) => Object.fromEntries(names.map((name) => [name, row[names.indexOf(name)]])));
  const has = (name) => names.includes(name);
  const drawing = has("source") && has("target") ? await edgeDrawing(records()) : has("depth") && await walkDrawing(records(), sql);
  return drawing?.places?.length ? drawing : null;
}
