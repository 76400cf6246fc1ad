// The edges that a walk took. The server gives only its places, each with a depth.

import { post } from "../api.js";
import { lookUp } from "../names.js";

/** Each round fetches a page of edges to the places that have none yet. */
const MOST_ROUNDS = 10;

const anyOf = (items, query) => ({ any_of: items.flatMap(query) });

async function relationsBetween(sources, targets, via) {
  const ends = [anyOf(sources, (it) => ({ source: it.dwitlit_id })), anyOf(targets, (it) => ({ target: it.dwitlit_id }))];
  const labels = via.includes("*") ? [] : [anyOf(via, (label) => ({ label }))];
  const { items } = await post("select", { all_of: [...ends, ...labels] }, { brief: true, limit: 200 });
  const end = (places, link) => places.find((place) => place.dwitlit_id === link.dwitlit_id);
  return items.map((relation) => ({ kind: "relation", from: end(sources, relation.first_links[0]), to: end(targets, relation.first_links[1]), relation }));
}

async function linksBetween(sources, targets) {
  const isBare = (place) => place.internal_id === null;
  const owners = anyOf(sources, (it) => (isBare(it) ? { dwitlit_id: it.dwitlit_id } : { internal_ids: [it.internal_id] }));
  const linking = anyOf(targets, (it) => [{ general_link: it.dwitlit_id }, ...(isBare(it) ? [] : [{ specific_link: it.internal_id }])]);
  const { items } = await post("select", { all_of: [owners, linking] }, { limit: 200 });
  return items.flatMap((node) => {
    const from = sources.find((it) => (isBare(it) ? it.dwitlit_id === node.dwitlit_id : it.internal_id === node.internal_id));
    const linked = new Set((node.links ?? node.first_links).map((link) => link.target ?? link.dwitlit_id));
    return targets.filter((to) => linked.has(to.internal_id) || linked.has(to.dwitlit_id))
      .map((to) => ({ kind: linked.has(to.internal_id) ? "specific" : "general", from, to }));
  });
}

async function joinLevel(near, far, { via, direction }, found) {
  const between = via.length > 0 ? relationsBetween : linksBetween;
  for (let round = 0, open = far; round < MOST_ROUNDS && open.length > 0; round++) {
    const forwards = direction === "backwards" ? [] : await between(near, open, via);
    const backwards = direction === "forwards" ? [] : await between(open, near, via);
    for (const [place, edge] of [...forwards.map((edge) => [edge.to, edge]), ...backwards.map((edge) => [edge.from, edge])]) {
      if (!found.has(place)) found.set(place, edge);
    }
    if (!open.some((place) => found.has(place))) return;
    open = open.filter((place) => !found.has(place));
  }
}

/** `levels` lists the places at each depth. Gives a map from each place to one edge from the level before it. */
export async function joinLevels(levels, { via, direction }) {
  // A walk takes labels by their plain names, and a combined query only by their dwitlit ids.
  const stems = await lookUp(via.map((label) => label.replace(/\*$/, "")));
  const walk = { direction, via: via.map((label, at) => stems[at].dwitlit_id + (label.endsWith("*") ? "*" : "")) };
  const found = new Map();
  await Promise.all(levels.slice(1).map((far, at) => joinLevel(levels[at], far, walk, found)));
  return found;
}
