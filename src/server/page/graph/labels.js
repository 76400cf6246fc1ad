// The text in the graph. It goes only where there is room, the most important first.

import { nameOf } from "../dom.js";
import { briefName, captionOf, localName, shortName } from "../names.js";

const MOST_LABELS = 160;
/** With fewer square pixels than this for each place in view, a name is written without its caption. */
const ROOM = 18_000;
/** A name of up to this many characters is a code, such as an airport's, and stays before its caption. */
const CODE = 5;

/** The label of all edges, if they are many and share one. It is then said once, below the graph. */
export const commonLabel = (edges) => (edges.length > 8 && edges.every((edge) => edge.label === edges[0].label && !edge.isOnPath) ? edges[0].label : null);

function shorten(text, most) {
  const characters = [...text];
  if (characters.length <= most) return text;
  // The end of a path tells more than its start.
  return /^\S*\/\S*$/.test(text) ? `…${characters.slice(1 - most).join("")}` : `${characters.slice(0, most - 1).join("").trimEnd()}…`;
}

/** The texts for a place: the one to write if there is room, and a brief one. */
function texts(place) {
  const name = shortName(nameOf(place));
  if (!captionOf(place)) return [briefName(place), briefName(place)];
  return [name.length <= CODE && briefName(place) === name ? `${name} ${place.caption}` : place.caption, briefName(place)];
}

/** Below, above, right and left of a place, starting with the side that faces away from its neighbours. */
function sides(place, width) {
  const [x, y] = [place.sr + 7 + width / 2, place.sr + 12];
  // A path runs down the canvas, so its names go beside it.
  const outwards = ([dx, dy]) => (place.isOnPath && place.degree <= 2 ? Math.sign(dx) : Math.sign(dx) * place.awayX + Math.sign(dy) * place.awayY);
  return [[0, y], [0, -y], [x, 0], [-x, 0]].sort((a, b) => outwards(b) - outwards(a)).map(([dx, dy]) => [place.sx + dx, place.sy + dy]);
}

/** Points on an edge: its middle, and then towards the end that has fewer edges. */
function along({ source, target, bend: [x, y] }) {
  const shares = source.degree > target.degree ? [0.5, 0.62, 0.74, 0.38] : [0.5, 0.38, 0.26, 0.62];
  const at = (t, from, middle, to) => (1 - t) ** 2 * from + 2 * t * (1 - t) * middle + t ** 2 * to;
  return shares.map((t) => [at(t, source.sx, x, target.sx), at(t, source.sy, y, target.sy)]);
}

export function drawLabels(context, { places, edges, colours, marks, hasOneLabel }) {
  const { clientWidth, clientHeight } = context.canvas;
  const large = places.filter(({ sr }) => sr > 4 || places.length <= 2 * MOST_LABELS).sort((a, b) => b.degree - a.degree).slice(0, MOST_LABELS);
  const [taken, named] = [large.map(({ sx, sy, sr }) => [sx, sy, sr, sr]), new Set()];
  /** Writes the first of `options` that has room. A forced text is written anyway, in its last form. */
  const write = (options, font, colour, spots, isForced) => {
    Object.assign(context, { font: `${font} system-ui, sans-serif`, fillStyle: colour });
    for (const [at, text] of options.entries()) {
      const half = context.measureText(text).width / 2;
      const isInView = ([x, y]) => x > half && x < clientWidth - half && y > 7 && y < clientHeight - 7;
      const isFree = ([x, y]) => taken.every(([otherX, otherY, halfX, halfY]) => Math.abs(x - otherX) >= half + halfX + 3 || Math.abs(y - otherY) >= 7 + halfY);
      const inView = spots(2 * half).filter(isInView);
      const spot = inView.find(isFree) ?? (isForced && at === options.length - 1 && (inView[0] ?? spots(2 * half)[0]));
      if (!spot) continue;
      taken.push([...spot, half, 7]);
      context.strokeText(text, ...spot);
      return context.fillText(text, ...spot);
    }
  };
  const namesakes = Map.groupBy(large, (place) => place.dwitlit_id);
  const name = (place, { most, font, isForced, isBrief }) => {
    if (named.has(place)) return;
    named.add(place);
    const number = place.internal_id !== null && namesakes.get(place.dwitlit_id)?.length > 1 ? ` @${place.internal_id}` : "";
    const [full, brief] = texts(place);
    const options = new Set([!isBrief && shorten(full, most), shorten(brief, most), shorten(brief, 16)].filter(Boolean));
    write([...options].map((text) => text + number), font, colours.ink, (width) => sides(place, width), isForced);
  };
  Object.assign(context, { textAlign: "center", textBaseline: "middle", lineJoin: "round", lineWidth: 4, strokeStyle: colours.paper });
  for (const place of [marks.hovered, marks.cursor, marks.current].filter(Boolean)) name(place, { most: 48, font: "600 13px", isForced: true });
  for (const place of places.filter((it) => it.isOnPath)) name(place, { most: 40, font: "600 13px", isForced: true });
  const isBrief = large.length * ROOM > clientWidth * clientHeight;
  const isHub = (place, nth) => place.degree > 3 && nth < 8;
  large.forEach((place, nth) => name(place, { most: 26, font: "12px", isForced: isHub(place, nth), isBrief }));
  if (hasOneLabel) return;
  for (const edge of edges.filter(({ label, isOnPath }) => label && (isOnPath || edges.length <= MOST_LABELS))) {
    const { source, target } = edge;
    if (source !== target && Math.hypot(source.sx - target.sx, source.sy - target.sy) < 60) continue;
    write([shorten(localName(edge.label), 20)], "11px", colours.faint, () => along(edge));
  }
}
