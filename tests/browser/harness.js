// Headless Chromium, against the real binary. See docs/server.md for how to run the tests.

import assert from "node:assert/strict";
import { execSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after } from "node:test";
import { fileURLToPath } from "node:url";
import { chromium } from "playwright-core";

const binary = process.env.DWITLIT ?? fileURLToPath(new URL("../../target/debug/dwitlit", import.meta.url));
const executablePath = process.env.CHROMIUM ?? execSync("command -v chromium").toString().trim();
const browser = await chromium.launch({ executablePath, args: ["--disable-background-networking", "--disable-quic"] });
after(() => browser.close());

/** Starts a server and a tab for one test, which fails if the page errs or looks elsewhere. */
export async function start(t, token) {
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
  const load = async (text, options) => {
    const response = await fetch(`${url}/v1/import?${new URLSearchParams({ options: JSON.stringify(options) })}`, { method: "POST", body: text });
    assert.ok(response.ok, await response.text());
  };
  const heading = (name) => page.getByRole("heading", { level: 1, name }).waitFor();
  const part = (name) => page.getByRole("region", { name, exact: true });
  const summary = (text) => page.locator("#summary", { hasText: text }).waitFor();
  return { url, page, post, load, heading, part, summary };
}

/** Has the page note where it paints each text. Gives a function for where one stands once all is at rest. */
export async function watchLabels(page) {
  await page.addInitScript(() => {
    const { arc, clearRect, fillText } = CanvasRenderingContext2D.prototype;
    Object.assign(CanvasRenderingContext2D.prototype, {
      clearRect(...area) { [window.labels, window.discs] = [{}, []]; clearRect.apply(this, area); },
      arc(x, y, ...rest) { window.discs.push([x, y]); arc.call(this, x, y, ...rest); },
      fillText(text, x, y) { window.labels[text] = [x, y]; fillText.call(this, text, x, y); },
    });
  });
  return async (text) => {
    await page.evaluate(() => new Promise((painted) => requestAnimationFrame(() => requestAnimationFrame(painted))));
    const box = await page.locator('canvas[aria-busy="false"]').boundingBox();
    const [x, y] = await page.evaluate((text) => window.labels[text], text);
    const away = (disc) => Math.hypot(disc[0] - x, disc[1] - y);
    const [nearest] = (await page.evaluate(() => window.discs)).sort((a, b) => away(a) - away(b));
    return { x: box.x + x, y: box.y + y, disc: [box.x + nearest[0], box.y + nearest[1]] };
  };
}
