// Routing by the URL's fragment, and drawing again when the database changes.

import { get, watch } from "./api.js";
import { html, showError } from "./dom.js";
import { addForm, tokenForm } from "./form.js";
import { expanded, homeView, nameView, nodeView, searchView } from "./views.js";

const [main, search, status, add] = ["main", "#search", "#status", "#add"].map((it) => document.querySelector(it));

/** Counts renders, so that a slow one cannot overwrite a later one. */
let renders = 0;
let shownCommit = null;

function route() {
  const [, kind, rest] = location.hash.match(/^#\/(\w+)\/?(.*)$/s) ?? [];
  try {
    return { kind, argument: decodeURIComponent(rest ?? "") };
  } catch {
    return { kind, argument: rest };
  }
}

function view({ kind, argument }, context) {
  if (kind === "node" && /^\d+$/.test(argument)) return nodeView(argument, context);
  if (kind === "id") return nameView(argument, context);
  if (kind === "search" && argument) return searchView(argument);
  if (kind === "new" && context.writable) return addForm(argument);
  return homeView();
}

/** Draws the current route. An `update` leaves alone a view that is up to date, or being typed in. */
async function render({ update = false } = {}) {
  const mine = update ? renders : ++renders;
  let content;
  try {
    const stats = await get("stats");
    status.textContent = `${stats.nodes.toLocaleString()} nodes · commit ${stats.commit}${stats.read_only ? " · read-only" : ""}`;
    add.hidden = stats.read_only;
    if (update && (stats.commit === shownCommit || route().kind === "new")) return;
    shownCommit = stats.commit;
    content = await view(route(), { writable: !stats.read_only, refresh: render });
  } catch (error) {
    if (error.code === "unauthorized") content = tokenForm();
    else if (error.code === "no_such_node") content = [html("h1", {}, "No such node"), html("p", {}, "It was removed, or never existed.")];
    else return showError(error);
  }
  if (mine !== renders) return;
  // Leaving an unchanged view in place keeps its selection, focus and scrolling.
  const next = html("main", {}, content);
  if (!update || !next.isEqualNode(main)) main.replaceChildren(...next.childNodes);
  document.title = `${main.querySelector("h1").textContent} · dwitlit`;
}

function navigate() {
  const { kind, argument } = route();
  if (search.value.trim() !== argument || kind !== "search") search.value = kind === "search" ? argument : "";
  expanded.clear();
  showError(null);
  return render();
}

search.addEventListener("input", () => {
  // One search is one step back, however many keys it took.
  const step = route().kind === "search" ? "replaceState" : "pushState";
  history[step](null, "", `#/search/${encodeURIComponent(search.value.trim()).replaceAll("%2F", "/")}`);
  navigate();
});
addEventListener("hashchange", () => navigate().then(() => scrollTo(0, 0)));

// However fast the changes come, one update runs at a time, with a pause after it.
let updates = Promise.resolve();
let isUpdateDue = false;
function scheduleUpdate() {
  if (isUpdateDue) return;
  isUpdateDue = true;
  updates = updates.then(async () => {
    isUpdateDue = false;
    await render({ update: true });
    await new Promise((resume) => setTimeout(resume, 300));
  });
}

await navigate();
watch(scheduleUpdate, (isLive) => {
  status.classList.toggle("live", isLive);
  status.title = isLive ? "Changes appear as they happen" : "Not connected";
});
