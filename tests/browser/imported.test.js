// Imported graphs in the page: RDF, and an edge list with a table of its places.

import assert from "node:assert/strict";
import { test } from "node:test";
import { start, watchLabels } from "./harness.js";

const ZOO = `
@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
@prefix schema: <https://schema.org/> .
@prefix zoo: <http://example.org/zoo#> .
zoo:Q7 rdfs:label "Loup"@fr, "Grey wolf"@en ; rdfs:comment "Hunts in a pack" ; zoo:legs 4 ; rdfs:subClassOf zoo:Canid ; zoo:eats schema:Thing .
zoo:Canid rdfs:subClassOf zoo:Animal ; rdfs:seeAlso <http://example.org/issues/12> .
zoo:Animal rdfs:subClassOf schema:Thing .
zoo:Dog rdfs:subClassOf zoo:Q7 .
`;

async function withZoo(t) {
  const it = await start(t);
  await it.load(ZOO, { format: "turtle" });
  await it.post("indexes", { name: "words", text: [".value"] });
  return it;
}

/** Stations with numbers for ids. The bus is the short way from 1 to 4, and nothing leaves 4. */
async function withStations(t) {
  const it = await start(t);
  await it.load("id,name\n1,Basel\n2,Olten\n3,Zürich\n4,St. Gallen\n", { format: "csv", key: "id" });
  const routes = "from,to,by,km\n1,2,night train,39\n2,3,night train,62\n3,4,night train,85\n1,4,bus,170\n8,9,bus,5\n";
  await it.load(routes, { format: "csv", edges: ["from", "to"], label_column: "by" });
  return it;
}

async function run(page, query) {
  await page.getByLabel("Query").fill(query);
  await page.getByRole("button", { name: "Run" }).click();
}

/** All the text on the canvas, once it is at rest. */
async function painted(page, label, anyText) {
  await label(anyText);
  return (await page.evaluate(() => Object.keys(window.labels))).sort();
}

test("a subject of RDF shows its literals as properties, and its relations by short names", async (t) => {
  const { url, page, heading, part, summary } = await withZoo(t);
  const label = await watchLabels(page);
  await page.goto(`${url}/#/id/${encodeURIComponent("http://example.org/zoo#Q7")}`);
  await heading("Grey wolf Q7");
  await page.getByText("http://example.org/zoo#Q7", { exact: true }).waitFor();
  const properties = await part("Properties").locator("dt, dd").allTextContents();
  assert.deepEqual(properties, ["rdfs:comment", "Hunts in a pack", "rdfs:label", "Loup fr", "Grey wolf en", "legs", "4 xsd:integer"]);
  assert.match(await part("Relations from here").textContent(), /rdfs:subClassOf→Canid.*eats→schema:Thing/);
  assert.equal(await part("Relations to here").getByRole("link", { name: "Dog" }).getAttribute("title"), "http://example.org/zoo#Dog");
  assert.equal(await part("General backlinks").count(), 0);
  await summary("4 places, 3 edges");
  assert.deepEqual(await painted(page, label, "Dog"), ["Canid", "Dog", "Grey wolf", "eats", "schema:Thing", "subClassOf"]);
  await part("Relations from here").getByRole("link", { name: "Canid" }).click();
  await part("Relations from here").getByRole("link", { name: "issues/12" }).waitFor();
});

test("a search in RDF leads to the subject, and takes short names", async (t) => {
  const { url, page, heading, part } = await withZoo(t);
  await page.goto(`${url}/#/search/pack`);
  assert.match(await part("Text").textContent(), /Grey wolf Q7rdfs:commentHunts in a pack/);
  await part("Text").getByRole("link").first().click();
  await heading("Grey wolf");
  await page.getByRole("searchbox").fill("schema:Thing");
  await page.keyboard.press("Enter");
  await page.getByText("https://schema.org/Thing", { exact: true }).waitFor();
  await part("Relations to here").waitFor();
});

test("a path goes by the chosen labels and direction, and is drawn with captions", async (t) => {
  const { url, page, heading, part, summary } = await withStations(t);
  const label = await watchLabels(page);
  await page.goto(`${url}/#/id/1`);
  await summary("3 places");
  await page.getByLabel("Path to").fill("st. g");
  await page.keyboard.press("Enter");
  await summary("1 step: Basel – St. Gallen");

  await page.getByTitle("Choose the labels").click();
  await page.getByLabel("night train").check();
  await page.getByRole("button", { name: "Find" }).click();
  await summary("3 steps: Basel – Olten – Zürich – St. Gallen");
  assert.deepEqual(await painted(page, label, "Olten"), ["Basel", "Olten", "St. Gallen", "Zürich", "night train"]);
  assert.match(await part("Steps").textContent(), /Olten 2↓ night trainkm: 62/);

  await page.reload();
  await summary("3 steps");
  await page.getByLabel("Direction").selectOption("backwards");
  await page.getByRole("button", { name: "Find" }).click();
  await heading("No path from Basel to St. Gallen");
  await page.goto(`${url}/#/path/start=4&end=1&via=night*&direction=backwards`);
  await summary("3 steps: St. Gallen");
  assert.match(await part("Steps").textContent(), /St. Gallen 4↑ night trainkm: 85/);
});

test("the rows of a query are drawn if they are edges or a walk", async (t) => {
  const { url, page, heading, part, summary } = await withStations(t);
  const label = await watchLabels(page);
  await page.goto(`${url}/#/sql`);
  await run(page, "SELECT * FROM relations WHERE label = 'night train' AND source < '3'");
  await summary("3 places, 2 edges");
  assert.deepEqual(await painted(page, label, "Olten"), ["Basel", "Olten", "Zürich", "night train"]);
  assert.match(await part("Rows").textContent(), /1 Basel/);

  // The bus also joins two of these places, but the walk did not take it.
  await run(page, "SELECT plain_name, depth FROM reach('4', 'backwards', 9, 'night train') -- not path(')");
  await summary("4 places, 3 edges");
  assert.deepEqual(await painted(page, label, "Olten"), ["Basel", "Olten", "St. Gallen", "Zürich", "night train"]);
  await run(page, "SELECT * FROM path('1', '4', 'forwards', NULL, '*')");
  await summary("2 places, 1 edge");
  assert.deepEqual(await painted(page, label, "bus"), ["Basel", "St. Gallen", "bus"]);
  await run(page, "SELECT * FROM weighted_path('1', '3', '*', '.km')");
  await summary("3 places, 2 edges");
  await run(page, "SELECT * FROM cycle('1', '*', NULL, 'both')");
  await summary("4 places, 4 edges");
  await run(page, "SELECT * FROM links");
  await summary("11 places, 10 edges");
  await run(page, "SELECT * FROM reach(5)");
  await summary("3 places, 2 edges");
  await run(page, "SELECT 1 AS source, 2 AS target UNION ALL SELECT 1, 999 UNION ALL SELECT NULL, 0.5");
  await summary("1 of 3 rows are drawn");
  await run(page, "SELECT count(*) FROM nodes");
  await part("Graph").waitFor({ state: "hidden" });

  await run(page, "SELECT source, target FROM relations WHERE label = 'bus' AND source = '1'");
  await summary("2 places, 1 edge");
  await page.mouse.dblclick(...(await label("Basel")).disc);
  await heading("Basel");
  await summary("3 places");
});

test("each sample query gives rows, with no escaped name in them", async (t) => {
  const { url, page, part } = await withZoo(t);
  await page.goto(`${url}/#/sql`);
  await page.getByRole("link", { name: "Linked to most" }).waitFor();
  for (const href of await page.locator(".examples a").evaluateAll((links) => links.map((link) => link.href))) {
    await page.goto("about:blank");
    await page.goto(href);
    await part("Rows").locator("td").first().waitFor();
    assert.doesNotMatch(await part("Rows").textContent(), /_\.[\dA-F]{2}/, href);
  }
  await page.getByRole("link", { name: "Labels" }).click();
  await part("Rows").getByText("rdfs:subClassOf").waitFor();
  await page.getByLabel("Full names").check();
  await part("Rows").getByText("http://www.w3.org/2000/01/rdf-schema#subClassOf").waitFor();
});

test("captions, literals and labels that are HTML stay text", async (t) => {
  const { url, page, load, part } = await start(t);
  const trap = "<img src=x onerror=window.ran=1><b>";
  await load(`<urn:a> <http://www.w3.org/2000/01/rdf-schema#label> "${trap}" .\n`, { format: "ntriples" });
  await load(`from,to\nurn:a,${trap}\n`, { format: "csv", edges: ["from", "to"], label: trap });
  for (const [route, shown] of [
    ["", "Labels of relations"], ["#/sql/SELECT * FROM relations", "Rows"],
    [`#/path/start=urn:a&end=${encodeURIComponent(trap)}&via=*`, "Steps"], ["#/id/urn:a", "Properties"],
  ]) {
    await page.goto(`${url}/${route}`);
    await part(shown).getByText(trap).first().waitFor();
    assert.equal(await page.locator("#layout img, #layout b").count(), 0);
  }
  await page.getByTitle("Choose the labels").click();
  await page.getByRole("checkbox", { name: trap }).check();
  assert.equal(await page.locator("#layout img, #layout b").count(), 0);
  assert.equal(await page.evaluate(() => window.ran), undefined);
});
