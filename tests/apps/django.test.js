// A new Django project under gunicorn.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { describe, test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { App, pythonProgram, sources } from "../support/app.js";
import { launch } from "../support/browser.js";
import { folder } from "../support/content.js";
import { certificate } from "../support/tls.js";
import { times, until } from "../support/waiting.js";

const PASSWORD = "correct horse battery";
const KEEP_ALIVE_MS = 1000;

const project = folder();
const python = (...args) =>
  execFileSync(pythonProgram("python"), args, { cwd: project, env: { ...process.env, DJANGO_SUPERUSER_PASSWORD: PASSWORD } });
python("-m", "django", "startproject", "mysite", ".");
fs.copyFileSync(`${sources}/django_urls.py`, `${project}/mysite/urls.py`);
python("manage.py", "migrate");
python("manage.py", "createsuperuser", "--noinput", "--username=admin", "--email=admin@example.com");

// Only a threaded worker keeps connections open.
const gunicorn = (port) => [pythonProgram("gunicorn"), "mysite.wsgi", `--bind=127.0.0.1:${port}`, "--threads=4", `--keep-alive=${KEEP_ALIVE_MS / 1000}`];

describe("Django", () => {
  const app = new App(gunicorn, project).shared();

  for (const scheme of ["http", "https"]) {
    test(`the admin logs in over ${scheme}, and nobody else sees their pages`, async (t) => {
      const tls = scheme === "https" ? certificate() : {};
      const proxy = Object.assign(await app.behindHotpress(t, tls.settings), { ca: tls.ca });
      assert.equal((await proxy.get("/greeting/")).text, "<p>Hello, AnonymousUser");

      const page = await launch(t);
      const failures = [];
      page.on("response", (response) => response.status() >= 400 && !response.url().endsWith("/favicon.ico") && failures.push(`${response.status()} ${response.url()}`));
      await page.goto(`${proxy.url}/admin`);
      await page.fill("#id_username", "admin");
      await page.fill("#id_password", PASSWORD);
      await Promise.all([page.waitForEvent("load"), page.click("[type=submit]")]);
      assert.deepEqual(failures, []);
      assert.deepEqual([page.url(), await page.textContent("#user-tools strong")], [`${proxy.url}/admin/`, "admin"]);

      await page.goto(`${proxy.url}/greeting/`);
      assert.equal(await page.textContent("p"), "Hello, admin");
      assert.equal((await proxy.get("/greeting/")).text, "<p>Hello, AnonymousUser");
      assert.equal((await proxy.get("/admin/")).location, "/admin/login/?next=/admin/");
    });
  }

  test("says why a page is not stored", async (t) => {
    const proxy = await app.behindHotpress(t);
    assert.equal((await proxy.get("/fresh/")).cacheStatus.detail, "no-lifetime");
    assert.match((await proxy.get("/admin/login/")).cacheStatus.detail, /^(private|no-store|set-cookie)$/);
  });

  test("with --strip-tracking, visitors from campaigns share a page that names none", async (t) => {
    const proxy = await app.behindHotpress(t, { "strip-tracking": true });
    const first = await proxy.get("/article/?utm_source=mail&id=1", { cookie: "_ga=1" });
    const second = await proxy.get("/article/?id=1&fbclid=x", { cookie: "_ga=2; _fbp=3" });
    assert.deepEqual([first.text, second.text, second.cacheStatus.hit], ["<p>/article/?id=1 []", first.text, true]);
  });

  test("no GET fails as gunicorn closes its idle connections", async (t) => {
    // Each proxy has connections of its own, and lets them idle for a slightly different time.
    const pauses = times(12, (index) => KEEP_ALIVE_MS - 4 + index);
    const lanes = pauses.map(async (pause) => {
      const proxy = await app.behindHotpress(t, { threads: 1 });
      const statuses = [];
      for (let round = 0; round < 12; round++) {
        statuses.push((await proxy.get("/fresh/")).status);
        await sleep(pause);
      }
      return statuses;
    });
    assert.deepEqual((await Promise.all(lanes)).flat().filter((status) => status !== 200), []);
  });

  test("no GET fails through a restart under load", async (t) => {
    const proxy = await app.behindHotpress(t);
    const replies = [];
    let loading = true;
    t.after(() => (loading = false));
    const lanes = times(8, async (lane) => {
      for (let sent = 0; loading && sent < 5000; sent++) replies.push(await proxy.get(`/fresh/?lane=${lane}`));
    });
    await until(() => replies.length > 100);
    await app.restart();
    const beforeRestart = replies.length;
    await until(() => replies.length > beforeRestart + 100);
    loading = false;
    await Promise.all(lanes);
    assert.deepEqual(replies.filter(({ status }) => status !== 200).map(({ text }) => text), [], proxy.log);
    assert.equal(new Set(replies.map(({ text }) => text)).size, replies.length, "every answer came from Django");
  });
});
