// Routing by the URL's fragment, and drawing again when the database changes.

import { get, pastCommit, watch } from "./api.js";
import { consoleView } from "./console.js";
import { count, html, routeUrl, showError } from "./dom.js";
import { addForm, tokenForm, versionForm } from "./form.js";
import { hideGraph, showDrawing, showGraph } from "./graph/explorer.js";
import { expanded } from "./lists.js";
import { lookUp } from "./names.js";
import { pathView } from "./path.js";
import { searchView } from "./search.js";
import { homeView, nameView, nodeView } from "./views.js";

const [main, search, status, add, time, commit, now] =
  ["main", "#search", "#status", "#add", "#time", "#commit", "#now"].map((it) => document.querySelector(it));

/** These are typed in, so a change to the database leaves them as they are. */
const FORMS = ["new", "version", "sql"];

/** Counts renders, so that a slow one cannot overwrite a later one. */
let renders = 0;
let shownCommit = null;
let rendering = Promise.resolve();

function route() {
  const [, kind, rest] = location.hash.match(/^#\/(\w+)\/?(.*)$/s) ?? [];
  try {
    return { kind, argument: decodeURIComponent(rest ?? "") };
  } catch {
    return { kind, argument: rest };
  }
}

/** The content of a route, and the place or the drawing that the graph should show beside it. */
async function view({ kind, argument }, context) {
  const isNumber = /^\d{1,16}$/.test(argument);
  if ((kind === "node" && isNumber) || (kind === "id" && argument)) {
    const [place] = await lookUp([kind === "node" ? Number(argument) : argument]);
    if (!place) throw Object.assign(new Error(), { code: "no_such_node" });
    return { place, content: await (place.internal_id === null ? nameView : nodeView)(place, context) };
  }
  if (kind === "path" && argument) return pathView(argument);
  if (kind === "search" && argument) return { content: await searchView(argument) };
  if (kind === "sql") return { content: consoleView(argument) };
  if (kind === "new" && context.writable) return { content: addForm("Add a node", { dwitlit_id: argument }) };
  if (kind === "version" && isNumber && context.writable) return { content: await versionForm(argument) };
  return { content: await homeView() };
}

/** What stands in for a view that has failed, if anything does. */
function excuse(error) {
  const notice = (title, text) => [html("h1", {}, title), html("p", {}, text)];
  if (error.code === "unauthorized") return tokenForm();
  if (error.code === "no_such_node") return notice("No such node", pastCommit ? "It did not exist at this commit." : "It was removed, or never existed.");
  return error.code === "no_such_commit" ? notice("No such commit", error.message) : null;
}

/** Puts new content in place. The focus stays on its like, or else moves to the start. */
function replace(next, isUpdate) {
  const controls = () => [...main.querySelectorAll("a, button")];
  const focused = controls().indexOf(document.activeElement);
  main.replaceChildren(...next.childNodes);
  if (isUpdate) controls()[focused]?.focus({ preventScroll: true });
  else if (document.activeElement === document.body || main.querySelector("[autofocus]")) {
    (main.querySelector("[autofocus]") ?? main).focus({ preventScroll: true });
  }
}

/** Draws the current route. An update leaves alone a view that is up to date, or being typed in. */
async function render({ isUpdate = false } = {}) {
  const mine = isUpdate ? renders : ++renders;
  let shown;
  try {
    const stats = await get("stats");
    const writable = !stats.read_only && !pastCommit;
    status.textContent = `${count(stats.nodes, "node")}${stats.read_only ? ", read-only," : ""} at`;
    commit.placeholder = stats.commit;
    add.hidden = !writable;
    if (isUpdate && (stats.commit === shownCommit || FORMS.includes(route().kind))) return;
    shownCommit = stats.commit;
    shown = await view(route(), { writable, refresh: scheduleUpdate });
  } catch (error) {
    shown = { content: excuse(error) };
    if (!shown.content) return showError(error);
  }
  if (mine !== renders) return;
  // Leaving an unchanged view in place keeps its selection, focus and scrolling.
  const next = html("main", { tabindex: -1 }, shown.content);
  if (!isUpdate || !next.isEqualNode(main)) replace(next, isUpdate);
  document.title = `${main.querySelector("h1").textContent} · dwitlit`;
  if (shown.place) await showGraph(shown.place, { isUpdate }).catch(showError);
  else if (shown.drawing) showDrawing(shown.drawing, { isUpdate });
  else hideGraph();
}

function navigate() {
  const { kind, argument } = route();
  if (search.value.trim() !== argument || kind !== "search") search.value = kind === "search" ? argument : "";
  expanded.clear();
  showError(null);
  return (rendering = render());
}

search.addEventListener("input", () => {
  // One search is one step back, however many keys it took.
  history[route().kind === "search" ? "replaceState" : "pushState"](null, "", routeUrl("search", search.value.trim()));
  navigate();
});
search.addEventListener("keydown", async ({ key }) => {
  if (!["Enter", "ArrowDown"].includes(key) || route().kind !== "search") return;
  await rendering;
  const first = main.querySelector("li a");
  first?.focus();
  if (key === "Enter") first?.click();
});
addEventListener("keydown", (event) => {
  if (event.key !== "/" || event.target.matches("input, textarea")) return;
  event.preventDefault();
  search.focus();
});
addEventListener("hashchange", () => navigate().then(() => scrollTo(0, 0)));

const goTo = (at) => (location.href = location.pathname + (at ? `?at=${at}` : "") + location.hash);
time.addEventListener("submit", (event) => {
  event.preventDefault();
  goTo(commit.value);
});
now.addEventListener("click", () => goTo(null));
commit.value = pastCommit ?? "";
now.hidden = !pastCommit;
document.body.classList.toggle("past", Boolean(pastCommit));

// However fast the changes come, one update runs at a time, with a pause after it.
let updates = Promise.resolve();
let isUpdateDue = false;
function scheduleUpdate() {
  if (isUpdateDue) return;
  isUpdateDue = true;
  updates = updates.then(async () => {
    isUpdateDue = false;
    await render({ isUpdate: true });
    await new Promise((resume) => setTimeout(resume, 300));
  });
}

await navigate();
if (!pastCommit) {
  watch(scheduleUpdate, (isLive) => {
    if (isLive && status.title === "Not connected") showError(null);
    status.classList.toggle("live", isLive);
    status.title = isLive ? "Changes appear as they happen" : "Not connected";
  });
}
