// The graph beside a node or an id, with its buttons. It grows as one moves among its places.

import { count, nameOf, placeUrl, showError } from "../dom.js";
import { briefName, captionOf, shortName } from "../names.js";
import { listen } from "./input.js";
import { commonLabel } from "./labels.js";
import { Graph } from "./model.js";
import { fillPathForm, listenToPathForm, suggestSteps } from "./path-form.js";
import { Stage } from "./stage.js";

const [section, summary, expandButton, collapseButton, fitButton, pathForm] =
  ["#graph", "#summary", "#expand", "#collapse", "#fit", "#path"].map((it) => document.querySelector(it));
const stage = new Stage(section.querySelector("canvas"));
const { marks } = stage;
const everything = () => graph.places.values();
let graph = new Graph();
/** The last few graphs, the newest first, so that going back finds one as it was left. */
let earlier = [];
/** The place that was opened on the canvas itself, which should not move under the pointer. */
let clicked = null;

/** The graphs that started as a path or as the rows of a query. */
const drawings = new WeakSet();

const title = (place) => [captionOf(place), nameOf(place), place.internal_id !== null && `@${place.internal_id}`].filter(Boolean).join(" ");
const outline = ({ places, edges }) => `${[...places.keys()]} ${[...edges.keys()]}`;

function describe(text) {
  const label = commonLabel([...graph.edges.values()]);
  const more = marks.current?.cursor ? `. Some edges of ${briefName(marks.current)} are not drawn yet` : "";
  summary.textContent = text ?? `${count(graph.places.size, "place")}, ${count(graph.edges.size, "edge")}${label ? `, all ${shortName(label)}` : ""}${more}`;
  expandButton.hidden = collapseButton.hidden = pathForm.hidden = !marks.current;
  if (!marks.current) return;
  expandButton.textContent = marks.current.cursor ? "Expand more" : "Expand";
  // They keep the focus, which a disabled button would lose.
  expandButton.ariaDisabled = String(marks.current.cursor === null);
  collapseButton.ariaDisabled = String(marks.current.edges.size === 0);
}

function changed() {
  for (const mark of ["cursor", "hovered"]) if (marks[mark] && !graph.find(marks[mark])) marks[mark] = null;
  stage.arrange(graph);
  describe();
}

const actions = {
  open(place) {
    clicked = place;
    location.hash = placeUrl(place);
  },
  expand: (place) => graph.expand(place).then(changed, showError),
  collapse(place) {
    graph.collapse(place);
    if (marks.current && !graph.find(marks.current)) actions.open(marks.current = place);
    changed();
  },
  point(place) {
    marks.cursor = place;
    describe(place && title(place));
    stage.reveal(place ?? {});
  },
};

listen(stage, actions);
expandButton.addEventListener("click", () => actions.expand(marks.current));
collapseButton.addEventListener("click", () => actions.collapse(marks.current));
fitButton.addEventListener("click", () => stage.frame(everything));
listenToPathForm({ current: () => marks.current, drawn: everything, say: describe });

export function hideGraph() {
  section.hidden = true;
}

function switchTo(next) {
  earlier = [graph, ...earlier].filter((it) => it !== next && !drawings.has(it)).slice(0, 8);
  graph = next;
  stage.frame(everything);
}

const hasRelations = () => [...graph.edges.values()].some((edge) => edge.kind === "relation");

/** Shows a path or the rows of a query. With `isWide`, it leaves more room for a table. */
export function showDrawing(drawing, { isUpdate = false, isWide = false }) {
  const next = new Graph(drawing);
  // An update leaves alone what a person has added to a path that still holds.
  if (isUpdate && [...next.edges.keys()].every((key) => graph.edges.has(key)) && next.edges.size > 0) return;
  drawings.add(next);
  switchTo(next);
  const start = drawing.isPath ? drawing.places[0] : drawing.start;
  marks.current = start ? graph.find(start) : null;
  section.hidden = false;
  section.classList.toggle("beside-rows", isWide);
  if (!drawing.choice) suggestSteps(hasRelations());
  else if (!isUpdate) fillPathForm(drawing.choice);
  changed();
  describe(drawing.summary);
}

/** Makes a place the current one. The graph starts anew unless it, or a recent one, has that place. */
export async function showGraph(place, { isUpdate }) {
  // A drawing answers one question, so it is kept only for a place that was opened in it.
  const isUsable = (it) => it.find(place) && (!drawings.has(it) || isUpdate || it.find(place) === clicked);
  const known = [graph, ...earlier].find(isUsable);
  const [isNew, isOther] = [!known, known !== graph];
  if (isOther) {
    switchTo(known ?? new Graph({ places: [place] }));
    section.classList.remove("beside-rows");
  }
  const [own, current] = [graph, marks.current = graph.add(place)];
  const before = outline(own);
  section.hidden = false;
  if (!isNew && (isUpdate || isOther)) await own.reload(current);
  if ((!isUpdate || isNew) && current.cursor === undefined && current !== clicked) await own.expand(current);
  // General links point to the id of a node that has namesakes, so that is a part of its picture.
  const shared = [...current.edges].find((edge) => edge.kind === "namesake" && edge.target === current)?.source;
  if (isNew && shared) await own.expand(shared);
  if (own !== graph) return;
  if (isNew) suggestSteps(hasRelations());
  if (isOther || outline(own) !== before) changed();
  else if (!isUpdate) describe();
  if (!isOther && !isUpdate) stage.reveal(current);
  clicked = null;
}
