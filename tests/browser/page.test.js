// The page in headless Chromium, against the real binary. See docs/server.md for how to run it.

import assert from "node:assert/strict";
import { execSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, test } from "node:test";
import { fileURLToPath } from "node:url";
import { chromium } from "playwright-core";

const binary = process.env.DWITLIT ?? fileURLToPath(new URL("../../target/debug/dwitlit", import.meta.url));
const executablePath = process.env.CHROMIUM ?? execSync("command -v chromium").toString().trim();
const browser = await chromium.launch({ executablePath, args: ["--disable-background-networking", "--disable-quic"] });
after(() => browser.close());

/** Starts a server and a tab for one test, which fails if the page errs or looks elsewhere. */
async function start(t, token) {
  const folder = mkdtempSync(join(tmpdir(), "dwitlit-"));
  const env = { ...process.env, DWITLIT_TOKEN: token };
  const server = spawn(binary, ["serve", join(folder, "db"), "--listen", "0", "--json"], { env });
  const { url } = JSON.parse((await once(server.stdout, "data"))[0]);
  const page = await browser.newPage();
  const faults = [];
  page.on("pageerror", (error) => faults.push(error.message));
  page.on("console", (message) => /Content Security|Trusted/.test(message.text()) && faults.push(message.text()));
  page.on("request", (request) => request.url().startsWith(url) || faults.push(request.url()));
  t.after(async () => {
    await page.close();
    server.kill();
    await once(server, "exit");
    rmSync(folder, { recursive: true });
    assert.deepEqual(faults, []);
  });
  const post = async (path, body) => {
    const response = await fetch(`${url}/v1/${path}`, { method: "POST", body: JSON.stringify(body), headers: { authorization: `Bearer ${token}` } });
    assert.ok(response.ok);
  };
  const heading = (name) => page.getByRole("heading", { level: 1, name }).waitFor();
  const part = (name) => page.getByRole("region", { name, exact: true });
  return { url, page, post, heading, part };
}

const SKY = {
  nodes: [
    { dwitlit_id: "star", data: "The sun", confirmed: true },
    { dwitlit_id: "earth", links: [{ dwitlit_id: "planet" }, { member: 0 }], data: "A {link 0} near the {link 1}, not {link 2}" },
    { dwitlit_id: "star", data_base64: "AP9B" },
  ],
};

test("searching, following links and going back", async (t) => {
  const { url, page, post, heading, part } = await start(t);
  await post("graph", SKY);
  await page.goto(url);
  await heading("All nodes");
  await page.getByRole("searchbox").pressSequentially("ear");
  await heading("Ids that start with ear");
  assert.equal(await part("Nodes").getByRole("listitem").count(), 1);
  await page.getByRole("link", { name: "earth @2" }).click();
  await heading("earth @2");
  assert.equal(await part("Data").locator("pre").textContent(), "A planet near the star, not {link 2}");

  await part("Data").getByRole("link", { name: "star" }).click();
  await heading("star @1");
  assert.equal(page.url(), `${url}/#/node/1`);
  await part("Versions").getByRole("link", { name: "star @3" }).click();
  await heading("star @3");
  assert.match(await part("Data").textContent(), /00 ff 41 +\.\.A/);
  await page.goBack();
  await part("Neighbourhood").locator("a", { hasText: "earth" }).click();
  await part("Neighbourhood").locator("a", { hasText: "planet" }).click();
  await heading("planet");
  assert.match(await part("General backlinks").textContent(), /earth @2/);

  for (const name of ["earth @2", "star @1", "earth @2", "Ids that start with ear", "All nodes"]) {
    await page.goBack();
    await heading(name);
  }
});

test("data that is HTML stays text, wherever it shows", async (t) => {
  const { url, page, post, heading, part } = await start(t);
  const data = `<img src=x onerror="window.ran=1"><script>window.ran=1</script></pre><b>{link 0}</b>`;
  await post("nodes", { dwitlit_id: "trap", links: [{ dwitlit_id: "trap" }], data });
  for (const [route, name] of [["", "All nodes"], ["#/id/trap", "trap"], ["#/search/<b>x</b>", "<b>x</b>"], ["#/node/1", "trap @1"]]) {
    await page.goto(`${url}/${route}`);
    await heading(name);
    assert.equal(await page.locator("main img, main script, main b").count(), 0);
  }
  assert.equal(await part("Data").locator("pre").textContent(), data.replace("{link 0}", "trap"));
  assert.equal(await page.evaluate(() => window.ran), undefined);
  // The policy would stop markup even if the page's own code slipped.
  page.removeAllListeners("console");
  await assert.rejects(page.evaluate(() => (document.body.innerHTML = "<b>")), /TrustedHTML/);
});

test("adding, confirming and removing", async (t) => {
  const { url, page, post, heading, part } = await start(t);
  await post("graph", SKY);
  await page.goto(`${url}/#/node/1`);
  assert.ok(await page.getByRole("button", { name: "Remove" }).isDisabled());
  await page.getByRole("link", { name: "Add a node" }).click();
  await page.getByLabel("Dwitlit id of").fill("the moon");
  await page.getByLabel("Links one").fill("satellite\n@2");
  await page.getByLabel("Data in").fill("It circles the {link 1}");
  await page.getByRole("button", { name: "Add" }).click();
  assert.match(await page.getByRole("alert").textContent(), /invalid dwitlit id "the moon"/);
  await page.getByLabel("Dwitlit id of").fill("moon");
  await page.getByRole("button", { name: "Add" }).click();
  await heading("moon @4");
  assert.match(await part("Links").textContent(), /satellite.*earth @2/);

  await page.getByRole("button", { name: "Confirm" }).click();
  await page.getByRole("button", { name: "Unconfirm" }).waitFor();
  assert.equal((await (await fetch(`${url}/v1/nodes/4`)).json()).confirmed, true);
  page.once("dialog", (dialog) => dialog.accept());
  await page.getByRole("button", { name: "Remove" }).click();
  await part("Nodes with this id").getByText("None.").waitFor();
  await page.goBack();
  await heading("No such node");
});

test("a hub is shown a page at a time, and others' changes appear live", async (t) => {
  const { url, page, post, part } = await start(t);
  const spokes = Array.from({ length: 5000 }, (_, n) => ({ dwitlit_id: `spoke/${n}`, links: [{ member: 0 }] }));
  await post("graph", { nodes: [{ dwitlit_id: "hub" }, ...spokes] });
  await page.goto(`${url}/#/node/1`);
  const rows = part("Specific backlinks").getByRole("listitem");
  await part("Specific backlinks").getByRole("button", { name: "Show more" }).click();
  await rows.nth(124).waitFor();

  await post("nodes", { dwitlit_id: "latecomer", links: [{ dwitlit_id: "hub" }] });
  await part("General backlinks").getByText("latecomer").waitFor();
  assert.equal(await rows.count(), 125);
});

test("a server with a token asks for it", async (t) => {
  const { url, page, post, heading } = await start(t, "sesame");
  await page.goto(url);
  await page.getByLabel("Token").fill("sesame");
  await page.getByRole("button", { name: "Continue" }).click();
  await heading("All nodes");
  await post("graph", SKY);
  await page.getByRole("link", { name: "earth @2" }).waitFor();
});
