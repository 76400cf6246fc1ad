// Painting the graph. Like shapes share one path.

import { nameOf } from "../dom.js";
import { splitIri } from "../names.js";
import { commonLabel, drawLabels } from "./labels.js";

const HUES = ["#4c8bf5", "#f2994a", "#2fb387", "#b07cf0", "#ee6a8c", "#24b0c9", "#c9a227", "#7f93b5"];
const LIGHT = { paper: "#fff", ink: "#1d2433", faint: "#636c7e", edge: "#a9b1c2", accent: "#e0552b" };
const DARK = { paper: "#1c202a", ink: "#e4e8f0", faint: "#98a1b3", edge: "#566078", accent: "#ff8a5c" };
/** With more edges than this, dashes and arrowheads would take long and show little. */
const DETAILED = 600;

/** Ids in one folder or namespace share a colour. Each folder takes the next as it is first seen. */
const folders = new Map();
function hue(place) {
  const folder = (place.folder ??= splitIri(nameOf(place))?.[0] ?? place.dwitlit_id.slice(0, place.dwitlit_id.indexOf("/") + 1));
  if (!folders.has(folder)) folders.set(folder, HUES[folders.size % HUES.length]);
  return folders.get(folder);
}

export const radius = (place) => (place.internal_id === null ? 7 : 9) + Math.min(9, 1.3 * Math.sqrt(place.degree ?? 0));

/** The point that an edge bends towards. Edges between one pair of places fan out. */
function bend({ source, target, rank }) {
  const [dx, dy] = [target.sx - source.sx, target.sy - source.sy];
  const side = (source.key < target.key ? 1 : -1) * rank * 0.3;
  return source === target ? [source.sx, source.sy - 70] : [source.sx + dx / 2 - dy * side, source.sy + dy / 2 + dx * side];
}

function drawEdges(context, edges, colours, scale) {
  const isDetailed = edges.length <= DETAILED;
  for (const [kind, group] of Map.groupBy(edges, (edge) => (edge.isOnPath ? "path" : edge.kind))) {
    const [lines, heads] = [new Path2D(), new Path2D()];
    for (const edge of group) {
      const [{ source, target }, [x, y]] = [edge, edge.bend = bend(edge)];
      lines.moveTo(source.sx, source.sy);
      if (source === target) lines.bezierCurveTo(x - 40, y + 20, x + 40, y + 20, target.sx, target.sy);
      else if (edge.rank) lines.quadraticCurveTo(x, y, target.sx, target.sy);
      else lines.lineTo(target.sx, target.sy);
      if (!isDetailed || kind === "namesake" || source === target) continue;
      const angle = Math.atan2(y - target.sy, x - target.sx);
      const [tipX, tipY] = [target.sx + (target.sr + 2) * Math.cos(angle), target.sy + (target.sr + 2) * Math.sin(angle)];
      heads.moveTo(tipX, tipY);
      for (const turn of [-0.4, 0.4]) heads.lineTo(tipX + 9 * scale * Math.cos(angle + turn), tipY + 9 * scale * Math.sin(angle + turn));
    }
    context.strokeStyle = context.fillStyle = kind === "path" ? colours.accent : colours.edge;
    context.lineWidth = kind === "path" ? 2.5 : isDetailed ? 1.3 : 0.4;
    context.setLineDash((isDetailed && { general: [5, 4], namesake: [1.5, 3.5] }[kind]) || []);
    context.stroke(lines);
    context.fill(heads);
  }
  context.setLineDash([]);
}

function circle(context, place, more = 0) {
  context.beginPath();
  context.arc(place.sx, place.sy, place.sr + more, 0, 2 * Math.PI);
}

/** A node is a disc, and a bare id a ring. A dashed ring around either means that it has more edges. */
function drawPlaces(context, places, colours, { current, cursor }) {
  context.lineWidth = 2;
  for (const place of places) {
    const isHollow = place.internal_id === null && place.sr > 4;
    circle(context, place);
    context.fillStyle = isHollow ? colours.paper : hue(place);
    context.fill();
    context.strokeStyle = hue(place);
    if (isHollow) context.stroke();
    if (place === current || place === cursor || place.cursor) {
      context.strokeStyle = place === cursor ? colours.accent : place === current ? colours.ink : hue(place);
      context.setLineDash(place.cursor ? [4, 3] : []);
      circle(context, place, 4);
      context.stroke();
      context.setLineDash([]);
    }
  }
}

/** Paints `graph` as `camera` sees it, and notes on each place where that is on the screen. */
export function draw(canvas, graph, camera, marks) {
  const [width, height, ratio] = [canvas.clientWidth, canvas.clientHeight, devicePixelRatio];
  if (canvas.width !== Math.round(width * ratio) || canvas.height !== Math.round(height * ratio)) {
    [canvas.width, canvas.height] = [Math.round(width * ratio), Math.round(height * ratio)];
  }
  const context = canvas.getContext("2d");
  const colours = matchMedia("(prefers-color-scheme: dark)").matches ? DARK : LIGHT;
  const scale = Math.min(1.3, Math.max(0.25, camera.zoom ** 0.75));
  for (const place of graph.places.values()) {
    [place.sx, place.sy] = [(place.x - camera.x) * camera.zoom + width / 2, (place.y - camera.y) * camera.zoom + height / 2];
    [place.sr, place.awayX, place.awayY] = [radius(place) * scale, 0, 0];
  }
  for (const { source, target } of graph.edges.values()) {
    for (const [own, other] of [[source, target], [target, source]]) {
      own.awayX += own.sx - other.sx;
      own.awayY += own.sy - other.sy;
    }
  }
  const crosses = (a, b) =>
    Math.max(a.sx, b.sx) > -40 && Math.min(a.sx, b.sx) < width + 40 && Math.max(a.sy, b.sy) > -40 && Math.min(a.sy, b.sy) < height + 40;
  const places = [...graph.places.values()].filter((place) => crosses(place, place));
  const edges = [...graph.edges.values()].filter(({ source, target }) => crosses(source, target));
  context.setTransform(ratio, 0, 0, ratio, 0, 0);
  context.clearRect(0, 0, width, height);
  drawEdges(context, edges, colours, scale);
  drawPlaces(context, places, colours, marks);
  drawLabels(context, { places, edges, colours, marks, hasOneLabel: Boolean(commonLabel([...graph.edges.values()])) });
}
