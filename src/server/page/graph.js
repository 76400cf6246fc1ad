// A node's neighbourhood: what links to it on the left, and what it links to on the right.

import { linkUrl, nodeUrl, svg } from "./dom.js";

const WIDTH = 1080;
const ROW = 34;
const BOX = { width: 250, height: 26 };
const MOST = 8;
const [LEFT, CENTRE, RIGHT] = [BOX.width / 2 + 2, WIDTH / 2, WIDTH - BOX.width / 2 - 2];

function box(x, y, name, id, kind) {
  const label = name.length > 24 ? `${name.slice(0, 23)}…` : name;
  const suffix = id === null ? "" : ` @${id}`;
  return svg("g", { class: kind },
    svg("title", {}, name + suffix),
    svg("rect", { x: x - BOX.width / 2, y: y - BOX.height / 2, ...BOX, rx: id === null ? 13 : 6 }),
    svg("text", { x, y }, label + suffix));
}

function edge(fromX, fromY, toX, toY, general) {
  const [start, end] = [fromX + BOX.width / 2, toX - BOX.width / 2 - 2];
  const middle = (start + end) / 2;
  const d = `M${start} ${fromY}C${middle} ${fromY} ${middle} ${toY} ${end - 8} ${toY}h8`;
  return svg("path", { class: general ? "edge general" : "edge", d });
}

/** Draws up to `MOST` of `items` in a column centred on `middle`. */
function column(x, middle, items, draw) {
  const rows = Math.min(items.length, MOST + 1);
  return items.slice(0, rows).flatMap((item, row) => {
    const y = middle + (row - (rows - 1) / 2) * ROW;
    return row < MOST ? draw(item, y) : svg("text", { class: "more", x, y }, "more in the list below");
  });
}

export function neighbourhood(node, links, specificBacklinks, generalBacklinks) {
  const sources = [
    ...specificBacklinks.map(({ node }) => ({ node, general: false })),
    ...generalBacklinks.map(({ node }) => ({ node, general: true })),
  ];
  const height = ROW * Math.max(1, Math.min(MOST + 1, Math.max(sources.length, links.length)));
  const middle = height / 2;
  return svg("svg", { class: "graph", viewBox: `0 0 ${WIDTH} ${height}`, "aria-label": "The node's neighbourhood" },
    svg("marker", { id: "arrow", viewBox: "0 0 8 8", refX: 7, refY: 4, markerWidth: 7, markerHeight: 7, orient: "auto" },
      svg("path", { d: "M0 0 8 4 0 8z" })),
    column(LEFT, middle, sources, ({ node, general }, y) => [
      edge(LEFT, y, CENTRE, middle, general),
      svg("a", { href: nodeUrl(node.internal_id) }, box(LEFT, y, node.dwitlit_id, node.internal_id, node.confirmed && "confirmed")),
    ]),
    column(RIGHT, middle, links, (link, y) => [
      edge(CENTRE, middle, RIGHT, y, link.target === null),
      svg("a", { href: linkUrl(link) }, box(RIGHT, y, link.dwitlit_id, link.target, link.target === null && "name")),
    ]),
    box(CENTRE, middle, node.dwitlit_id, node.internal_id, "centre"));
}
