// Listings, a page at a time, however large a hub is.

import { get } from "./api.js";
import { count, html, nameOf, nodeUrl, note, number, reporting, section } from "./dom.js";
import { addCaptions, briefName, linkTo, placeLink, shortName } from "./names.js";

const PAGE = 25;

/** How long each list has been made by "Show more", so that a live update keeps it so. */
export const expanded = new Map();

/** A node with just two links of one kind may be a relation. */
export const hasEnds = ({ link_count, first_links: [from, to] }) => link_count === 2 && (from.target === null) === (to.target === null);

/** The subject of a node in brief, if that node is an RDF literal. */
export const subjectOf = (node) =>
  (node.link_count === 1 && node.first_links[0].target === null && nameOf(node).includes(":") && node.preview?.startsWith('{"value":"') ? node.first_links[0] : null);

/** The start of a node's data. JSON loses its braces and quotes, which a line has no room for. */
export function previewOf(node) {
  if (node.preview === null) return count(node.data_length, "byte");
  if (!node.preview.startsWith('{"')) return node.preview;
  const signs = { "{": "", "}": "", ":": ": ", ",": ", " };
  const plain = node.preview.replace(/"((?:[^"\\]|\\.)*)"?|[{}:,]/g,
    (sign, text) => text?.replace(/\\([nrt"\\/])/g, (_, escaped) => (/\w/.test(escaped) ? " " : escaped)) ?? signs[sign]);
  return subjectOf(node) ? plain.replace("value: ", "") : plain;
}

export const nodeLink = (node) => placeLink(node, number(node.internal_id));

/** A link to the node behind a row that is named after something else. */
export const numberLink = (node) => html("a", { class: "number", href: nodeUrl(node.internal_id) }, `@${node.internal_id}`);

/** What a relation or a literal is about, since its own id is only a label. */
export function ends(node) {
  const end = (link) => linkTo(link, briefName(link));
  if (subjectOf(node)) return html("span", { class: "ends" }, "of ", end(subjectOf(node)));
  return hasEnds(node) && html("span", { class: "ends" }, end(node.first_links[0]), " → ", end(node.first_links[1]));
}

/** With `isUnderItsId`, a relation or a literal does not repeat its label. */
export const nodeRow = (node, { isCurrent, isUnderItsId, aside } = {}) => html("li", { class: isCurrent && "current" },
  ends(node) && isUnderItsId ? numberLink(node) : subjectOf(node) ? linkTo(node, shortName(nameOf(node)), number(node.internal_id)) : nodeLink(node),
  node.confirmed && html("span", { class: "tick", title: "confirmed" }, "✓"),
  ends(node),
  html("span", { class: "preview" }, previewOf(node)),
  aside && html("span", { class: "faint" }, aside));

export const backlinkRow = ({ node, link_index }) => nodeRow(node, { aside: `link ${link_index}` });

export const linkRow = (link, index) => html("li", {},
  html("span", { class: "faint" }, String(index)),
  placeLink(link, link.target !== null && number(link.target)),
  html("span", { class: "preview" }, link.target === null ? "general" : "specific"));

/** Adds captions to nodes, links or backlinks, and to the ends of those that are relations. */
export const captionRows = (items) => addCaptions(items.map((item) => item.node ?? item).flatMap((it) => [it, ...(it.first_links ?? [])]));

/** Fetches the first page of a listing. Gives its items, and their rows with a button for more. */
export async function pagedRows({ key, fetchPage, row, first = PAGE }) {
  const items = [];
  const rows = html("ul");
  const more = html("button", { class: "more" }, "Show more");
  let cursor = null;
  const load = async (limit) => {
    const page = await fetchPage({ cursor, limit });
    await captionRows(page.items);
    rows.append(...page.items.map((item) => row(item, items.push(item) - 1)));
    cursor = page.next_cursor;
    more.hidden = cursor === null;
  };
  more.addEventListener("click", reporting(async () => {
    const shown = items.length;
    more.disabled = true;
    await load(4 * PAGE).finally(() => (more.disabled = false));
    rows.children[shown]?.querySelector("a").focus();
    expanded.set(key, Math.min(items.length, 1000));
  }));
  await load(expanded.get(key) ?? first);
  return { items, content: [rows, more] };
}

/** A listing of the API as a section. Gives its items too. */
export async function list(title, path, query, row) {
  const { items, content } = await pagedRows({ key: title, fetchPage: (paging) => get(path, { ...query, ...paging }), row });
  return { items, element: section(title, items.length ? content : note("None.")) };
}
