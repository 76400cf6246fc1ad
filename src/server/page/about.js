// What the database says about a dwitlit id: its RDF literals as properties, and its relations by label.

import { get, post } from "./api.js";
import { html, nameOf, nodeUrl, note, section } from "./dom.js";
import { backlinkRow, list, numberLink, pagedRows, previewOf } from "./lists.js";
import { linkTo, placeLink, shortName } from "./names.js";

const MOST_LITERALS = 200;
const MOST_CHARACTERS = 2000;
/** Each label takes a request. The relations with rarer ones are among the general backlinks. */
const MOST_GROUPS = 24;
const FIRST_ROWS = 6;

const labelLink = (label) => linkTo({ dwitlit_id: label.dwitlit_id, name: label.name }, shortName(nameOf(label)));

function literalOf(node) {
  try {
    const literal = node.links.length === 1 && JSON.parse(node.data);
    return typeof literal.value === "string" ? literal : null;
  } catch {
    return null;
  }
}

function literalValue(node) {
  const { value, language, datatype } = literalOf(node);
  const kind = language ?? (datatype && shortName(String(datatype)));
  const text = value.length > MOST_CHARACTERS ? `${value.slice(0, MOST_CHARACTERS)}…` : value;
  return html("dd", {}, html("a", { class: "plain", href: nodeUrl(node.internal_id) }, text), kind && html("span", { class: "key" }, ` ${kind}`));
}

async function properties(dwitlit_id, labels) {
  if (labels.length === 0) return { isWhole: true };
  const query = { all_of: [{ general_link: dwitlit_id }, { any_of: labels.map((label) => ({ dwitlit_id: label.dwitlit_id })) }] };
  const { items, next_cursor } = await post("select", query, { limit: MOST_LITERALS });
  const groups = [...Map.groupBy(items.filter(literalOf), (node) => node.dwitlit_id).values()];
  // A name is short, and belongs above a long description.
  groups.sort((a, b) => a[0].data.length - b[0].data.length);
  const rows = groups.flatMap((nodes) => [html("dt", {}, labelLink(nodes[0])), ...nodes.map(literalValue)]);
  const isWhole = next_cursor === null;
  return { isWhole, element: section("Properties", html("dl", {}, rows), !isWhole && note("The rest are among the general backlinks.")) };
}

const SIDES = [
  { title: "Relations from here", counted: "outgoing", own: "source", far: 1, arrow: "→" },
  { title: "Relations to here", counted: "incoming", own: "target", far: 0, arrow: "←" },
];

async function group(dwitlit_id, label, side, isSample) {
  const query = { all_of: [{ [side.own]: dwitlit_id }, { label: label.dwitlit_id }] };
  const { content } = await pagedRows({
    key: `${side.own} ${label.dwitlit_id}`,
    first: label[side.counted] <= FIRST_ROWS + 2 ? FIRST_ROWS + 2 : FIRST_ROWS,
    fetchPage: (paging) => post("select", query, { ...paging, brief: true }),
    row: (node) => html("li", {}, html("span", { class: "faint" }, side.arrow), placeLink(node.first_links[side.far]),
      html("span", { class: "preview" }, previewOf(node)), numberLink(node)),
  });
  const amount = label[side.counted].toLocaleString() + (isSample ? " or more" : "");
  return html("div", { class: "group" }, html("h3", {}, labelLink(label), amount !== "1" && html("span", { class: "key" }, ` ${amount}`)), content);
}

async function relations(dwitlit_id, labels, side, isSample) {
  const own = labels.filter((label) => label[side.counted] > 0);
  // The rare labels come first, where the long lists do not bury them.
  const shown = own.slice(0, MOST_GROUPS).sort((a, b) => a[side.counted] - b[side.counted]);
  const groups = await Promise.all(shown.map((label) => group(dwitlit_id, label, side, isSample)));
  return { isWhole: own.length <= MOST_GROUPS, element: groups.length > 0 && section(side.title, groups) };
}

/** The sections for all the nodes that have a general link to this id. */
export async function about(dwitlit_id) {
  const { labels, others, truncated } = await get("labels", { dwitlit_id });
  const parts = await Promise.all([
    properties(dwitlit_id, labels.filter((label) => label.literals > 0)),
    ...SIDES.map((side) => relations(dwitlit_id, labels, side, truncated)),
  ]);
  const isWhole = others === 0 && !truncated && parts.every((part) => part.isWhole);
  if (!isWhole) parts.push(await list("General backlinks", "backlinks", { dwitlit_id, expand: true }, backlinkRow));
  return parts.map((part) => part.element).filter(Boolean);
}

/** The labels of the database's relations, as a way in. */
export async function labelSection() {
  const labels = (await get("labels")).labels.filter((label) => label.outgoing > 0).slice(0, 40);
  return labels.length > 0 && section("Labels of relations", html("p", { class: "words" }, labels.map(labelLink)));
}
