// One search for all that a person might type: an internal id, a hash, the start of an id, or words.

import { get } from "./api.js";
import { html, nameOf, note, section } from "./dom.js";
import { captionRows, ends, list, nodeLink, nodeRow, previewOf, subjectOf } from "./lists.js";
import { addCaptions, linkTo, localName, longNames, placeLink, shortName } from "./names.js";

const MOST_IDS = 12;
const MOST_NAMESAKES = 3;
const MOST_TEXT_INDEXES = 4;

/** Null in place of the server's error with one of these codes. */
const unless = (codes, answer) => answer.catch((error) => (codes.includes(error.code) ? null : Promise.reject(error)));

async function exact(text) {
  const [id, hash] = [text.match(/^(?:.*@)?(\d{1,15})$/)?.[1], text.match(/^[\da-f]{64}$/i)?.[0]];
  const node = (id || hash) && await unless(["no_such_node"], get(hash ? `hashes/${hash.toLowerCase()}` : `nodes/${id}`, { brief: true }));
  if (node) await captionRows([node]);
  return node ? section("Node", html("ul", {}, nodeRow(node))) : null;
}

/** An id may have several meanings, so each of its newest nodes gets a line. A label gets just one. */
async function idRow(found) {
  const { items } = await get("nodes", { dwitlit_id: found.dwitlit_id, newest_first: true, brief: true, limit: MOST_NAMESAKES });
  const row = (link, preview) => html("li", {}, link, html("span", { class: "preview" }, preview));
  const isShortened = shortName(nameOf(found)) !== nameOf(found);
  if (items.length === 0) return row(placeLink(found), isShortened ? nameOf(found) : "only linked to");
  if (items.length > 1 && items.every(ends)) return row(placeLink(found), isShortened ? nameOf(found) : "a label of relations");
  return items.map((node, at) => row(at ? nodeLink(node) : placeLink(found), previewOf(node)));
}

async function findIds(text, limit) {
  const answers = await Promise.all(longNames(text).map((q) => get("ids", { q, limit })));
  const found = answers.flatMap((answer) => answer.ids);
  // The server ignores case, but schema:Event and schema:event are two things.
  const isExact = (it) => [nameOf(it), shortName(nameOf(it)), localName(nameOf(it))].includes(text);
  return found.sort((a, b) => (nameOf(b) === text) - (nameOf(a) === text) || isExact(b) - isExact(a));
}

async function ids(text) {
  const found = await findIds(text, MOST_IDS + 1);
  const shown = found.slice(0, MOST_IDS);
  await addCaptions(shown);
  const rows = await Promise.all(shown.map(idRow));
  return rows.length ? section("Ids", html("ul", {}, rows.flat()), found.length > MOST_IDS && note("Type more to narrow these down.")) : null;
}

/** A literal is found for the sake of its subject, so that comes first. */
const hitTitle = (hit) => (subjectOf(hit) ?
  [placeLink(subjectOf(hit)), linkTo(hit, html("span", { class: "key" }, shortName(nameOf(hit))))] :
  [nodeLink(hit), ends(hit)]);

const hitRow = (hit) => html("li", { class: "hit" },
  html("span", { class: "words" }, hitTitle(hit)),
  html("span", { class: "snippet" }, hit.snippet.map((piece, at) => (at % 2 ? html("mark", {}, piece) : piece))));

const textIndexes = async () => (await get("indexes")).indexes.filter((index) => index.text && index.ready).slice(0, MOST_TEXT_INDEXES);

/** The place that a person most likely means by `text`, or nothing. The captions of the `drawn` places count too. */
export async function likeliest(text, drawn) {
  const number = text.match(/@(\d{1,15})$/)?.[1];
  const found = await findIds(text, MOST_IDS);
  if (found[0] && nameOf(found[0]) === text) return { ...found[0], internal_id: null };
  if (number) return { internal_id: Number(number) };
  const startsSo = (name) => name?.toLowerCase().startsWith(text.toLowerCase());
  const place = found.length ? { ...found[0], internal_id: null } : [...drawn].find((it) => startsSo(it.caption));
  if (place) return place;
  for (const { name } of await textIndexes()) {
    const [hit] = (await get("search", { q: text, index: name, brief: true, limit: 1 })).items;
    if (hit) return subjectOf(hit) ? { ...subjectOf(hit), internal_id: null } : hit;
  }
}

export async function searchView(text) {
  const indexes = await textIndexes();
  const words = async ({ name }) => {
    const title = indexes.length > 1 ? `Text in ${name}` : "Text";
    const found = await list(title, "search", { q: text, index: name, snippets: true, brief: true }, hitRow);
    return found.items.length ? found.element : null;
  };
  const found = (await Promise.all([exact(text), ids(text), ...indexes.map(words)])).filter(Boolean);
  return [
    html("h1", {}, html("span", { class: "faint" }, "Results for "), text),
    ...(found.length ? found : [note("Nothing was found.")]),
    indexes.length === 0 && note("To search text too, make an index: ", html("code", {}, `dwitlit index create ${new URL(".", location.href).href.slice(0, -1)} words --text data`)),
  ];
}
