// The part of the graph that has been opened: places, the edges between them, and who brought each in.

import { get } from "../api.js";
import { nameOf } from "../dom.js";
import { addCaptions } from "../names.js";

const FIRST_PAGE = 25;
const LATER_PAGE = 250;
const MOST_PLACES = 5000;
/** A path runs down a column of this many places, and then up the next. */
const PATH_COLUMN = 7;

/** Turning by this spreads places evenly around a centre. */
const GOLDEN_ANGLE = 2.39996;

const polar = (distance, angle) => [distance * Math.cos(angle), distance * Math.sin(angle)];

function inColumns(nth) {
  const [column, row] = [Math.floor(nth / PATH_COLUMN), nth % PATH_COLUMN];
  return [column * 300, (column % 2 ? PATH_COLUMN - 1 - row : row) * 90];
}

/** How far from a hub its nth neighbour has room. */
export const spiral = (nth) => 60 + 18 * Math.sqrt(nth);

export const keyOf = (place) => (place.internal_id === null ? place.dwitlit_id : `@${place.internal_id}`);

/** A page of the edges at a place. Literals are left out, since the side panel lists them. */
async function around(place, paging) {
  const page = await get("around", { place: place.key, literals: false, ...paging });
  await addCaptions(page.items.flatMap(({ from, to }) => [from, to]));
  return page;
}

export class Graph {
  places = new Map();
  edges = new Map();
  /** The places that the graph started with. They stay, and so does what they lead to. */
  #roots = [];
  /** The edges that it started with, which no place has brought in. */
  #given = new Set();

  constructor({ places = [], edges = [], isPath = false } = {}) {
    this.#roots = places.map((place) => this.add(place));
    for (const edge of edges) this.#given.add(Object.assign(this.#edge(edge), { isOnPath: isPath }));
    const { size } = this.places;
    const isCycle = size > 2 && this.edges.size >= size;
    [...this.places.values()].forEach((place, at) => {
      if (!isPath) [place.x, place.y] = polar(18 * Math.sqrt(at), at * GOLDEN_ANGLE);
      else [place.fx, place.fy] = isCycle ? polar(60 + 20 * size, 2 * Math.PI * (at / size - 0.25)) : inColumns(at);
      place.isOnPath = isPath;
    });
  }

  find = (place) => this.places.get(keyOf(place));

  add(place, near) {
    if (!this.find(place)) {
      const [dx, dy] = polar(near ? spiral(near.edges.size) : 0, this.places.size * GOLDEN_ANGLE);
      const [x, y] = [(near?.x ?? 0) + dx, (near?.y ?? 0) + dy];
      this.places.set(keyOf(place), { ...place, key: keyOf(place), x, y, edges: new Set(), loaded: 0, cursor: undefined });
    }
    return Object.assign(this.find(place), { caption: place.caption });
  }

  /** Adds an edge unless it is there. A new end is put close to `near`. */
  #edge({ kind, from, to, relation }, near) {
    const [source, target, label] = [this.add(from, near), this.add(to, near), relation && nameOf(relation)];
    const key = [source.key, target.key, relation?.internal_id, label].join(" ");
    if (!this.edges.has(key)) this.edges.set(key, { key, kind, source, target, label });
    return this.edges.get(key);
  }

  /** Adds the next page of a place's edges. Its `cursor` is null once there are no more. */
  async expand(place) {
    if (place.cursor === null) return;
    if (this.places.size >= MOST_PLACES) throw new Error(`The graph shows up to ${MOST_PLACES} places. Collapse some first.`);
    const { cursor } = place;
    const page = await around(place, { cursor, limit: place.loaded ? LATER_PAGE : FIRST_PAGE });
    if (this.find(place) === place && place.cursor === cursor) this.#take(place, page);
  }

  /** Reads the edges that a place shows again, as the database may have changed. */
  async reload(place) {
    const { loaded, cursor } = place;
    if (cursor === undefined || loaded > LATER_PAGE) return;
    const page = await around(place, { limit: cursor === null ? loaded + FIRST_PAGE : loaded });
    if (this.find(place) !== place || place.cursor !== cursor) return;
    Object.assign(place, { edges: new Set(), loaded: 0 });
    this.#take(place, page);
    this.#prune(place);
  }

  #take(place, page) {
    for (const edge of page.items) place.edges.add(this.#edge(edge, place));
    Object.assign(place, { cursor: page.next_cursor, loaded: place.loaded + page.items.length });
  }

  collapse(place) {
    Object.assign(place, { edges: new Set(), loaded: 0, cursor: undefined });
    this.#prune(place);
  }

  /** Drops what neither a root nor `kept` has brought in, directly or through others. */
  #prune(kept) {
    const [places, edges] = [new Set([...this.#roots, kept]), new Set(this.#given)];
    for (const place of places) {
      for (const edge of place.edges) {
        edges.add(edge);
        places.add(edge.source).add(edge.target);
      }
    }
    this.places = new Map([...places].map((place) => [place.key, place]));
    this.edges = new Map([...edges].map((edge) => [edge.key, edge]));
  }
}
