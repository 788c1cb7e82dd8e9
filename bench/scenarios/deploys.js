// What a deploy costs a returning visitor of a real app, and whether a tab that stayed open survives it.

import assert from "node:assert/strict";
import fs from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { openBrowser } from "../../tests/support/browser.js";
import { folder } from "../../tests/support/content.js";
import { native } from "../../tests/support/native.js";
import { APPS, PAGES } from "../apps/frameworks.js";
import { BANNERS, built } from "../apps/releases.js";
import { cBrotli } from "../harness/assets.js";
import { quiet } from "../harness/race.js";
import { table, whole } from "../harness/report.js";

/** @typedef {import("playwright-core").Page} Page */
/** @typedef {import("../../tests/support/native.js").NativeServer} NativeServer */
/** @typedef {{ path: string, bytes: number, headers: Record<string, string> }} Script one that crossed the network */

/** A browser files a dictionary away in its own time. */
const FILING_MS = 1000;
const LARGE_CHUNK = 32 << 10;

const sum = (/** @type {number[]} */ values) => values.reduce((a, b) => a + b, 0);

/** @type {import("../main.js").Scenario} */
export async function deploys({ only }) {
  const [sizes, tabs] = /** @type {string[][][]} */ ([[], []]);
  for (const [name, app] of Object.entries(APPS).filter(([name]) => only?.test(name) ?? true)) {
    const [old, next] = [built(name, app, "old"), built(name, app, "new")];
    const { scripts, first, best } = await returnVisit(app.immutable, old, next);
    const files = scripts.map(({ path }) => fs.readFileSync(next + decodeURIComponent(path)));
    const brotli = sum(files.map((file) => cBrotli(file).length));
    const large = files.some((file) => file.length >= LARGE_CHUNK) ? "yes" : "no";
    const share = `${((100 * best) / brotli).toFixed(1)}%`;
    sizes.push([app.title, large, ...[scripts.length, brotli, first, best].map(whole), share]);
    const tab = (/** @type {string} */ keep) => oldTab({ immutable: app.immutable, "keep-old": keep }, old, next);
    tabs.push([app.title, await tab("0"), await tab("1h")]);
  }
  const head = ["App", "A large chunk changed", "Scripts", "Brotli 11", "Deltas, first visitor", "Deltas, upgraded"];
  const tabHead = ["An old tab opens a page", "By default", "`--keep-old 1h`"];
  return { blocks: [table([...head, "Share"], sizes), table(tabHead, tabs)] };
}

/**
 * A server and a new browser profile on the old release.
 * @template T
 * @param {import("../../tests/support/server.js").Settings} settings
 * @param {string} old
 * @param {(server: NativeServer, open: () => Promise<Page>, deploy: (release: string) => void) => Promise<T>} use
 */
async function withSite(settings, old, use) {
  const dir = folder();
  const deploy = (/** @type {string} */ release) => {
    for (const name of fs.readdirSync(dir)) fs.rmSync(`${dir}/${name}`, { recursive: true });
    fs.cpSync(release, dir, { recursive: true });
  };
  deploy(old);
  const server = native.serve(dir, { ...settings, recheck: 0 });
  await server.start();
  const browser = await openBrowser();
  try {
    return await use(server, () => browser.newPage(), deploy);
  } finally {
    await browser.close();
    await server.stop();
  }
}

/**
 * @param {Page} page
 * @param {NativeServer} server
 */
const goHome = (page, server) => page.goto(server.url.replace("127.0.0.1", "localhost"), { waitUntil: "networkidle" });

/**
 * Follows a link, and gives the heading of the page that it leads to.
 * @param {Page} page
 * @param {string} name
 * @param {number} [timeout]
 */
async function follow(page, name, timeout) {
  await page.click(`nav a[href="/${name}"]`);
  return page.textContent(`h1:has-text("${name}:")`, { timeout });
}

/**
 * Opens the home page and then each other page by its link.
 * @param {Page} page
 * @param {NativeServer} server
 * @param {string} banner
 * @returns {Promise<Script[]>}
 */
async function visit(page, server, banner) {
  /** @type {Map<string, import("playwright-core").Request>} */
  const requests = new Map();
  page.on("request", (request) => requests.has(request.url()) || requests.set(request.url(), request));
  await goHome(page, server);
  for (const name of PAGES) assert.equal(await follow(page, name), `${name}: ${banner}`);
  const loaded = await page.evaluate(() => performance.getEntriesByType("resource").map((entry) => entry.toJSON()));
  const scripts = [];
  for (const { name, transferSize } of loaded) {
    const [request, path] = [requests.get(name), new URL(name).pathname];
    if (!request || !path.endsWith(".js") || transferSize === 0) continue;
    const bytes = Number(await (await request.response())?.headerValue("content-length"));
    scripts.push({ path, bytes, headers: await request.allHeaders() });
  }
  await page.close();
  return scripts;
}

/**
 * The bytes of the scripts that one profile loads after the deploy: as it got them, and as the same
 * requests are answered once the background upgrades are done.
 * @param {string} immutable
 * @param {string} old
 * @param {string} next
 */
function returnVisit(immutable, old, next) {
  return withSite({ immutable }, old, async (server, open, deploy) => {
    await visit(await open(), server, BANNERS.old);
    await sleep(FILING_MS);
    deploy(next);
    const scripts = await visit(await open(), server, BANNERS.new);
    const again = async () =>
      sum(await Promise.all(scripts.map(async ({ path, headers }) => (await server.get(path, headers)).body.length)));
    await again();
    await quiet(server.pid);
    return { scripts, first: sum(scripts.map(({ bytes }) => bytes)), best: await again() };
  });
}

/**
 * What a tab from before the deploy does when it needs a chunk that has been deleted.
 * @param {import("../../tests/support/server.js").Settings} settings
 * @param {string} old
 * @param {string} next
 */
function oldTab(settings, old, next) {
  return withSite(settings, old, async (server, open, deploy) => {
    // Other visitors have been to every page.
    const scripts = fs.readdirSync(old, { recursive: true, encoding: "utf8" }).filter((name) => name.endsWith(".js"));
    for (const name of scripts) await server.get(`/${name}`);
    const page = await open();
    await goHome(page, server);
    deploy(next);
    let reloaded = false;
    page.on("request", (request) => (reloaded ||= request.isNavigationRequest()));
    const heading = await follow(page, PAGES[0], 5000).catch(() => undefined);
    if (reloaded) return "reloads";
    return heading === `${PAGES[0]}: ${BANNERS.old}` ? "finishes its import" : "fails";
  });
}
