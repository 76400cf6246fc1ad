// The views of a node, of a dwitlit id, and of the whole database.

import { about, labelSection } from "./about.js";
import { get, request } from "./api.js";
import { dataSection, fetchData } from "./data.js";
import { html, nameOf, nameUrl, number, reporting, routeUrl } from "./dom.js";
import { backlinkRow, linkRow, list, nodeRow } from "./lists.js";
import { fullTitle, shortName } from "./names.js";

/** They may be versions of one thing, or relations that only share a label, so the title says neither. */
const namesakes = (dwitlit_id, current) => list("Nodes with this id", "nodes", { dwitlit_id, newest_first: true, brief: true },
  (node) => nodeRow(node, { isCurrent: node.internal_id === current, isUnderItsId: true }));

/** The whole name, where the heading has a short one. */
const longName = (place) => shortName(nameOf(place)) !== nameOf(place) && html("div", { class: "long-name" }, nameOf(place));

function actions(node, isReferenced, refresh) {
  const path = `nodes/${node.internal_id}`;
  const flag = reporting(async () => {
    await request(path, { method: "PATCH", query: { brief: true }, body: { confirmed: !node.confirmed } });
    refresh();
  });
  const remove = reporting(async () => {
    if (!confirm(`Remove ${nameOf(node)} @${node.internal_id}?`)) return;
    await request(path, { method: "DELETE" });
    location.hash = nameUrl(node.dwitlit_id);
  });
  return html("div", { class: "actions" },
    html("button", { click: flag }, node.confirmed ? "Unconfirm" : "Confirm"),
    html("a", { class: "button", href: routeUrl("version", node.internal_id) }, "New version"),
    html("button", { class: "danger", click: remove, disabled: isReferenced, title: isReferenced && "A specific link points to this node" }, "Remove"));
}

export async function nodeView(place, { writable, refresh }) {
  const id = place.internal_id;
  const node = await get(`nodes/${id}`, { brief: true });
  const [bytes, links, specific, general, siblings] = await Promise.all([
    fetchData(id),
    list("Links", `nodes/${id}/links`, {}, linkRow),
    list("Specific backlinks", `nodes/${id}/backlinks`, { expand: true }, backlinkRow),
    about(node.dwitlit_id),
    namesakes(node.dwitlit_id, node.internal_id),
  ]);
  const flag = node.confirmed ? "confirmed" : "unconfirmed";
  return [
    html("div", {},
      html("div", { class: "title" }, html("h1", {}, fullTitle(place), number(id)), html("span", { class: `flag ${flag}` }, flag)),
      longName(place),
      html("div", { class: "hash", title: "content hash" }, node.hash),
      writable && actions(node, specific.items.length > 0, refresh)),
    await dataSection(node, bytes, links.items),
    ...[links, specific].filter(({ items }) => items.length > 0).map(({ element }) => element),
    ...general,
    siblings.items.length > 1 && siblings.element,
  ];
}

export async function nameView(place, { writable }) {
  const [nodes, general] = await Promise.all([namesakes(place.dwitlit_id), about(place.dwitlit_id)]);
  const add = html("div", { class: "actions" }, html("a", { class: "button", href: routeUrl("new", place.dwitlit_id) }, "Add a node with this id"));
  return [
    html("div", {}, html("h1", {}, fullTitle(place)), longName(place), writable && add),
    ...general,
    (nodes.items.length > 0 || general.length === 0) && nodes.element,
  ];
}

export async function homeView() {
  const [labels, newest] = await Promise.all([labelSection(), list("Newest first", "nodes", { newest_first: true, brief: true }, (node) => nodeRow(node))]);
  return [html("h1", {}, "All nodes"), labels, newest.element];
}
