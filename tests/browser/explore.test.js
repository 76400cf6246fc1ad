// The graph and the SQL console.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { start, watchLabels } from "./harness.js";

const knows = (from, to) => ({ dwitlit_id: "knows", links: [{ dwitlit_id: from }, { dwitlit_id: to }] });
const PEOPLE = { nodes: [{ dwitlit_id: "ada" }, knows("ada", "bob"), knows("bob", "cy"), knows("di", "cy")] };

test("the graph draws relations as labelled edges, and grows, shrinks, drags and zooms", async (t) => {
  const { url, page, post, heading, part, summary } = await start(t);
  const label = await watchLabels(page);
  const place = async (name) => (await label(name)).disc;
  await post("graph", PEOPLE);
  await page.goto(`${url}/#/node/1`);
  await summary("2 places, 1 edge");
  assert.ok(await label("knows"));
  assert.match(await part("Relations from here").textContent(), /knows→bob@2/);

  await page.mouse.dblclick(...await place("bob"));
  await heading("bob");
  await summary("3 places, 2 edges");
  const [x, y] = await place("cy");
  await page.mouse.move(x, y);
  await page.mouse.down();
  await page.mouse.move(x + 40, y + 30, { steps: 4 });
  await page.mouse.up();
  assert.ok(Math.abs((await place("cy"))[0] - x - 40) < 1);

  const distance = async () => Promise.all(["ada", "bob"].map(place)).then(([a, b]) => Math.hypot(a[0] - b[0], a[1] - b[1]));
  const before = await distance();
  await page.mouse.wheel(0, 200);
  assert.ok(await distance() < 0.8 * before);
  await page.getByRole("button", { name: "Collapse" }).click();
  await summary("2 places, 1 edge");

  await page.getByLabel("Path to").fill("DI");
  await page.keyboard.press("Enter");
  await heading("No path from bob to di");
  await page.getByRole("link", { name: "Try either direction" }).click();
  await summary("2 steps: bob – cy – di");
  await page.getByTitle("Choose the labels").click();
  await page.getByLabel("Links", { exact: true }).check();
  await page.getByRole("button", { name: "Find" }).click();
  await summary("4 steps: bob – knows – cy – knows – di");
});

test("the graph works by keyboard, and shows its node on a narrow screen", async (t) => {
  const { url, page, post, heading, summary } = await start(t);
  const label = await watchLabels(page);
  await page.setViewportSize({ width: 390, height: 700 });
  await post("graph", PEOPLE);
  await page.goto(`${url}/#/id/ada`);
  await summary("2 places");
  const [ada, bob] = [await label("ada"), await label("bob")];
  assert.ok(ada.x > 0 && ada.x < 390 && ada.y > 0 && ada.y < 700);
  assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 390);

  await page.keyboard.press("Shift+Tab");
  await page.keyboard.press(bob.x > ada.x ? "ArrowRight" : "ArrowLeft");
  await summary("bob");
  await page.keyboard.press("Space");
  await summary("3 places");
  await page.keyboard.press("Backspace");
  await summary("2 places");
  await page.keyboard.press("Enter");
  await heading("bob");
});

test("a hub expands a page at a time, to 2,000 places", async (t) => {
  const { url, page, post, summary } = await start(t);
  await post("graph", { nodes: [{ dwitlit_id: "hub" }, ...Array.from({ length: 3000 }, (_, n) => ({ dwitlit_id: `s/${n}`, links: [{ member: 0 }] }))] });
  await page.goto(`${url}/#/node/1`);
  for (let places = 26; places < 2000; places += 250) {
    await summary(`${places.toLocaleString("en")} places`);
    await page.getByRole("button", { name: "Expand more" }).click();
  }
  await summary("2,026 places");
  await summary("Some edges of hub are not drawn yet");
});

test("the console's rows link to nodes, and download with their text as text", async (t) => {
  const { url, page, post, heading, part } = await start(t);
  await post("nodes", { dwitlit_id: "sum", data: '=1+"2"' });
  await page.goto(`${url}/#/sql`);
  await page.getByLabel("Query").fill("SELEC 1 FROM nodes");
  await page.keyboard.press("Control+Enter");
  await page.getByRole("alert").getByText("syntax error").waitFor();
  await page.getByLabel("Query").fill("SELECT internal_id, data, 9007199254740993 AS n FROM nodes");
  await page.getByRole("button", { name: "Run" }).click();
  const saved = async (format) => {
    const [file] = await Promise.all([page.waitForEvent("download"), page.getByRole("button", { name: `Download ${format}` }).click()]);
    return readFileSync(await file.path(), "utf8");
  };
  assert.equal(await saved("CSV"), `\ufeff"internal_id","data","n"\r\n1,"'=1+""2""",9007199254740993\r\n`);
  assert.match(await saved("JSON"), /"n": 9007199254740993/);
  await part("Rows").getByRole("link", { name: "1" }).click();
  await heading("sum @1");
  await page.goBack();
  await part("Rows").waitFor();
});
