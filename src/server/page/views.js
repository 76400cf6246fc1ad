// The views that read. Each fetches a bounded amount, however large a node or a hub is.

import { get, request } from "./api.js";
import { html, linkUrl, nameUrl, nodeUrl, reporting } from "./dom.js";
import { neighbourhood } from "./graph.js";

const PAGE = 25;
const MOST_TEXT = 256 * 1024;
const MOST_HEX = 4096;

/** How long each list has been made by "Show more", so that a live update keeps it so. */
export const expanded = new Map();

const number = (id) => html("span", { class: "number" }, ` @${id}`);
const section = (title, ...content) => html("section", { "aria-label": title }, html("h2", {}, title), ...content);
const note = (text) => html("p", { class: "faint" }, text);

function nodeRow(node, current, aside) {
  return html("li", { class: current && "current" },
    html("a", { href: nodeUrl(node.internal_id) }, node.dwitlit_id, number(node.internal_id)),
    node.confirmed && html("span", { class: "tick", title: "confirmed" }, "✓"),
    html("span", { class: "preview" }, node.preview ?? `${node.data_length} bytes`),
    aside && html("span", { class: "faint" }, aside));
}

const backlinkRow = ({ node, link_index }) => nodeRow(node, false, `link ${link_index}`);

const linkRow = (link, index) => html("li", {},
  html("span", { class: "faint" }, String(index)),
  html("a", { href: linkUrl(link) }, link.dwitlit_id, link.target !== null && number(link.target)),
  html("span", { class: "preview" }, link.target === null ? "general" : "specific"));

/** Fetches the first page of a listing. Gives its items, and a section that can show more. */
async function list(title, path, query, row) {
  const items = [];
  const rows = html("ul");
  const more = html("button", {}, "Show more");
  let cursor = null;
  const load = async (limit) => {
    const page = await get(path, { ...query, cursor, limit });
    rows.append(...page.items.map((item) => row(item, items.push(item) - 1)));
    cursor = page.next_cursor;
    more.hidden = cursor === null;
  };
  more.addEventListener("click", reporting(async () => {
    more.disabled = true;
    await load(4 * PAGE).finally(() => (more.disabled = false));
    expanded.set(title, Math.min(items.length, 1000));
  }));
  await load(expanded.get(title) ?? PAGE);
  return { items, element: section(title, items.length ? [rows, more] : note("None.")) };
}

const versions = (title, dwitlit_id, current) =>
  list(title, "nodes", { dwitlit_id, newest_first: true, brief: true }, (node) => nodeRow(node, node.internal_id === current));

const generalBacklinks = (dwitlit_id) => list("General backlinks", "backlinks", { dwitlit_id, expand: true }, backlinkRow);

/** The start of a node's data. The rest is not downloaded. */
async function fetchData(id) {
  const reader = (await request(`nodes/${id}/data`)).body.getReader();
  const chunks = [];
  for (let size = 0; size < MOST_TEXT;) {
    const { value, done } = await reader.read();
    if (done) break;
    chunks.push(value);
    size += value.length;
  }
  reader.cancel();
  return new Uint8Array(await new Blob(chunks).slice(0, MOST_TEXT).arrayBuffer());
}

function hexDump(bytes) {
  const lines = [];
  for (let at = 0; at < bytes.length; at += 16) {
    const row = [...bytes.subarray(at, at + 16)];
    const hex = row.map((byte) => byte.toString(16).padStart(2, "0")).join(" ");
    const text = row.map((byte) => (byte >= 32 && byte < 127 ? String.fromCharCode(byte) : ".")).join("");
    lines.push(`${at.toString(16).padStart(8, "0")}  ${hex.padEnd(47)}  ${text}`);
  }
  return lines.join("\n");
}

function asText(bytes, isCut) {
  try {
    const text = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true }).decode(bytes, { stream: isCut });
    return /[\0-\x08\x0e-\x1f]/.test(text) ? null : text;
  } catch {
    return null;
  }
}

async function dataSection(node, bytes, links) {
  if (bytes.length === 0) return section("Data", note("None."));
  const text = asText(bytes, bytes.length < node.data_length);
  const shown = Math.min(bytes.length, text === null ? MOST_HEX : MOST_TEXT);
  const cut = shown < node.data_length && note(`The first ${shown.toLocaleString()} of ${node.data_length.toLocaleString()} bytes.`);
  if (text === null) return section("Data", html("pre", { class: "hex" }, hexDump(bytes.subarray(0, shown))), cut);

  const parts = text.split(/(\{link \d+\})/, 20001);
  const indexOf = (part, at) => (at % 2 ? Number(part.slice(6, -1)) : NaN);
  if (parts.some((part, at) => indexOf(part, at) >= links.length && indexOf(part, at) < node.link_count)) {
    links = (await get(`nodes/${node.internal_id}/links`, { limit: 1000 })).items;
  }
  const content = parts.map((part, at) => {
    const link = links[indexOf(part, at)];
    return link ? html("a", { href: linkUrl(link), title: part }, link.dwitlit_id) : part;
  });
  return section("Data", html("pre", {}, content, text.slice(parts.join("").length)), cut);
}

function actions(node, isReferenced, refresh) {
  const path = `nodes/${node.internal_id}`;
  const flag = reporting(async () => {
    await request(path, { method: "PATCH", query: { brief: true }, body: { confirmed: !node.confirmed } });
    refresh();
  });
  const remove = reporting(async () => {
    if (!confirm(`Remove ${node.dwitlit_id} @${node.internal_id}?`)) return;
    await request(path, { method: "DELETE" });
    location.hash = nameUrl(node.dwitlit_id);
  });
  return html("div", { class: "actions" },
    html("button", { click: flag }, node.confirmed ? "Unconfirm" : "Confirm"),
    html("a", { class: "button", href: `#/new/${node.dwitlit_id}` }, "New version"),
    html("button", { class: "danger", click: remove, disabled: isReferenced, title: isReferenced && "A specific link points to this node" }, "Remove"));
}

export async function nodeView(id, { writable, refresh }) {
  const node = await get(`nodes/${id}`, { brief: true });
  const [bytes, links, specific, general, siblings] = await Promise.all([
    fetchData(id),
    list("Links", `nodes/${id}/links`, {}, linkRow),
    list("Specific backlinks", `nodes/${id}/backlinks`, { expand: true }, backlinkRow),
    generalBacklinks(node.dwitlit_id),
    versions("Versions", node.dwitlit_id, node.internal_id),
  ]);
  const flag = node.confirmed ? "confirmed" : "unconfirmed";
  return [
    html("div", {},
      html("div", { class: "title" },
        html("h1", {}, node.dwitlit_id, number(id)),
        html("span", { class: `flag ${flag}` }, flag),
        writable && actions(node, specific.items.length > 0, refresh)),
      html("div", { class: "hash", title: "content hash" }, node.hash)),
    await dataSection(node, bytes, links.items),
    section("Neighbourhood", neighbourhood(node, links.items, specific.items, general.items)),
    html("div", { class: "columns" }, links.element, siblings.element, specific.element, general.element),
  ];
}

export async function nameView(name, { writable }) {
  const lists = await Promise.all([versions("Nodes with this id", name), generalBacklinks(name)]);
  const add = html("div", { class: "actions" }, html("a", { class: "button", href: `#/new/${name}` }, "Add a node with this id"));
  return [
    html("div", { class: "title" }, html("h1", {}, name), writable && add),
    html("div", { class: "columns" }, lists.map(({ element }) => element)),
  ];
}

export async function searchView(prefix) {
  const [found, linked] = await Promise.all([
    list("Nodes", "nodes", { prefix, brief: true }, (node) => nodeRow(node)),
    get("backlinks", { dwitlit_id: prefix, limit: 1 }),
  ]);
  return [
    html("h1", {}, html("span", { class: "faint" }, "Ids that start with "), prefix),
    linked.items.length > 0 && html("div", {}, "General links point to ", html("a", { href: nameUrl(prefix) }, prefix), "."),
    found.element,
  ];
}

export async function homeView() {
  const newest = await list("Newest first", "nodes", { newest_first: true, brief: true }, (node) => nodeRow(node));
  return [html("h1", {}, "All nodes"), newest.element];
}
