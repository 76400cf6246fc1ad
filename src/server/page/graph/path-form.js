// The form "Path to": where to, by which labels, and in which direction.

import { get } from "../api.js";
import { html, nameOf, reporting } from "../dom.js";
import { shortName } from "../names.js";
import { pathUrl } from "../path.js";
import { likeliest } from "../search.js";
import { keyOf } from "./model.js";

const form = document.querySelector("#path");
const [menu, summary, choices] = ["details", "summary", ".choices"].map((it) => form.querySelector(it));
const { end, direction } = form.elements;

/** The labels on offer, from their dwitlit ids to their names. */
const offered = new Map();
/** The chosen labels. `*` is any relation, and without any the path goes by links. */
let via = [];
let isChosenByHand = false;
/** The end of the path on display, which the text in the box stands for until that is edited. */
let shownEnd = null;

function showChoice() {
  const names = via.map((label) => (label === "*" ? "any relation" : shortName(offered.get(label) ?? label)));
  summary.textContent = `by ${names.length > 1 ? `${names.length} labels` : names[0] ?? "links"}`;
  for (const box of choices.querySelectorAll("input")) box.checked = box.value ? via.includes(box.value) : via.length === 0;
}

function listChoices() {
  const choice = (value, text, title) => html("label", { title }, html("input", { type: "checkbox", value }), ` ${text}`);
  const labels = [...offered].map(([id, name]) => [id, shortName(name), name]).sort((a, b) => a[1].localeCompare(b[1]));
  choices.replaceChildren(choice("", "Links"), choice("*", "Any relation"), html("hr"), ...labels.map((label) => choice(...label)));
  showChoice();
}

const offer = (labels) => labels.forEach((label) => offered.set(label.dwitlit_id, nameOf(label)));

choices.addEventListener("change", ({ target: { value, checked } }) => {
  const others = via.filter((label) => label !== value && label !== "*");
  if (value === "") via = [];
  else if (value === "*") via = ["*"];
  else if (checked) via = [...others, value];
  else via = others.length > 0 ? others : ["*"];
  isChosenByHand = true;
  showChoice();
});
addEventListener("pointerdown", ({ target }) => menu.contains(target) || (menu.open = false));
menu.addEventListener("keydown", ({ key }) => {
  if (key !== "Escape") return;
  menu.open = false;
  summary.focus();
});
end.addEventListener("input", () => (shownEnd = null));

/** `current` gives the place that a path starts from, `drawn` all that are drawn, and `say` shows a message. */
export function listenToPathForm({ current, drawn, say }) {
  summary.addEventListener("click", reporting(async () => {
    if (menu.open) return void (menu.open = false);
    // The database's labels come from a sample, which may miss a rare one at this place.
    const answers = await Promise.all([get("labels"), get("labels", { dwitlit_id: current().dwitlit_id })]);
    offer(answers.flatMap(({ labels }) => labels).filter((label) => label.outgoing + label.incoming > 0));
    listChoices();
    menu.open = true;
  }));
  form.addEventListener("submit", reporting(async () => {
    const typed = end.value.trim();
    const goal = shownEnd ?? await likeliest(typed, drawn());
    menu.open = false;
    if (!goal) return say(`No id, drawn place or indexed text is like ${typed}`);
    location.hash = pathUrl({ start: keyOf(current()), end: keyOf(goal), via, direction: direction.value });
  }));
}

/** Until a person has chosen, a path goes by relations where the graph has some. */
export function suggestSteps(hasRelations) {
  if (!isChosenByHand) via = hasRelations ? ["*"] : [];
  showChoice();
}

/** Has the form say what the path on display was asked with. */
export function fillPathForm(choice) {
  offer(choice.labels.filter((_, at) => !choice.via[at].endsWith("*")));
  via = choice.via;
  direction.value = choice.direction;
  shownEnd = choice.end;
  end.value = shortName(nameOf(choice.end));
  showChoice();
}
