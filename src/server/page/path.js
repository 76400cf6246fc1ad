// A shortest path, as a list of steps and as a drawing.

import { get } from "./api.js";
import { count, html, nameOf, note, section } from "./dom.js";
import { joinLevels } from "./graph/walks.js";
import { numberLink, previewOf } from "./lists.js";
import { briefName, lookUp, placeLink, shortName } from "./names.js";

const LONGEST = 200;
const DIRECTIONS = { forwards: "forwards", backwards: "backwards", both: "in either direction" };

/** `start` and `end` are `@7` or dwitlit ids. `via` lists labels, and is empty for a walk by links. */
export const pathUrl = ({ start, end, via, direction }) => `#/path/start=${start}&end=${end}&via=${via.join(",")}&direction=${direction}`;

function parse(argument) {
  const given = new URLSearchParams(argument);
  const [start, end, via, direction] = ["start", "end", "via", "direction"].map((name) => given.get(name) ?? "");
  return { start, end, via: via.split(",").filter(Boolean), direction: direction || "forwards" };
}

const keyFor = (text) => (/^@\d{1,15}$/.test(text) ? Number(text.slice(1)) : text);

function stepRow(edge, to) {
  const arrow = edge && (edge.to === to ? "↓" : "↑");
  const how = edge?.relation ? shortName(nameOf(edge.relation)) : edge && `${edge.kind} link`;
  return html("li", { class: "step" }, html("span", { title: edge?.relation && nameOf(edge.relation) }, edge ? `${arrow} ${how}` : "⋮"),
    edge?.relation && html("span", { class: "preview" }, previewOf(edge.relation)), edge?.relation && numberLink(edge.relation));
}

/** Links to the same question with fewer restrictions. */
function widenings(walk) {
  const wider = [
    walk.direction !== "both" && ["Try either direction", { direction: "both" }],
    !walk.via.includes("*") && ["Try any relation", { via: ["*"] }],
    walk.via.length > 0 && ["Try links", { via: [] }],
  ];
  return html("div", { class: "actions" }, wider.filter(Boolean).map(([text, change]) => html("a", { class: "button", href: pathUrl({ ...walk, ...change }) }, text)));
}

export async function pathView(argument) {
  const walk = parse(argument);
  const { path } = await get("path", { ...walk, via: walk.via.join(",") || null, depth: LONGEST });
  const named = await lookUp([keyFor(walk.start), keyFor(walk.end), ...walk.via]);
  const [[start, end], labels] = [named, named.slice(2)];
  const by = walk.via.includes("*") ? "any relation" : labels.map((label) => shortName(nameOf(label))).join(", ") || "links";
  const how = `by ${by}, ${DIRECTIONS[walk.direction]}`;
  const heading = html("h1", {}, html("span", { class: "faint" }, path ? "Path from " : "No path from "), briefName(start), html("span", { class: "faint" }, " to "), briefName(end));
  const choice = { ...walk, labels, end };
  if (!path) {
    const content = [heading, section("Steps", note(`Nothing leads there ${how}, in up to ${LONGEST} steps.`), widenings(walk))];
    return { content, drawing: { places: [start, end], edges: [], isPath: true, choice, summary: `No path ${how}` } };
  }
  const places = await lookUp(path.map((place) => place.internal_id ?? place.dwitlit_id));
  const edges = await joinLevels(places.map((place) => [place]), walk);
  const steps = count(places.length - 1, "step");
  const rows = places.flatMap((place, at) => [at > 0 && stepRow(edges.get(place), place), html("li", {}, placeLink(place))]);
  return {
    content: [heading, section("Steps", html("ul", { class: "path" }, rows), note(`${steps} ${how}.`))],
    drawing: { places, edges: [...edges.values()], isPath: true, choice, summary: `${steps}: ${places.map(briefName).join(" – ")}` },
  };
}
