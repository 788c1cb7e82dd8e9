// Folders as other hosts' users and tools leave them.

import assert from "node:assert/strict";
import { test } from "node:test";
import { eachAdapter } from "../../support/adapters.js";
import { accepting } from "../../support/client.js";
import { assertServes, folder, KiB, noise, prose } from "../../support/content.js";

const YEAR = "public, max-age=31536000, immutable";
const REVALIDATE = "public, max-age=0, must-revalidate";
const text = prose(4 * KiB);

eachAdapter("names and types", (adapter) => {
  const dir = folder({
    ["déjà/café.txt".normalize("NFD")]: "decomposed",
    [`été/${"noël.txt".normalize("NFD")}`]: "mixed",
    "crème.txt": "composed",
    "old/index.htm": "htm",
    "about.html": "about",
    ".well-known/apple-app-site-association": "{}",
    "game.pck": text,
    "game.data": noise(4 * KiB),
    LICENSE: text,
  });
  const site = adapter.serve(dir).shared();

  test("a name is found in either Unicode form", async () => {
    for (const [path, content] of [
      ["/déjà/café.txt", "decomposed"],
      ["/été/noël.txt", "mixed"],
      ["/crème.txt", "composed"],
    ]) {
      for (const form of ["NFC", "NFD"]) assertServes(await site.get(encodeURI(path.normalize(form))), content);
    }
  });

  test("index.htm is a folder's page", async () => {
    assertServes(await site.get("/old/"), "htm");
    assert.equal((await site.get("/old")).location, "/old/");
  });

  test("a page's path with a slash added redirects to it", async () => {
    const reply = await site.get("/about/?x=1");
    assert.deepEqual([reply.status, reply.location], [308, "/about?x=1"]);
  });

  test("apple-app-site-association is JSON", async () => {
    assert.equal((await site.get("/.well-known/apple-app-site-association")).mediaType, "application/json");
  });

  test("a file of unknown type is compressed if that gains", async () => {
    for (const path of ["/game.pck", "/LICENSE"]) {
      const reply = await site.get(path, accepting("br"));
      assertServes(reply, text);
      assert.deepEqual([reply.coding, reply.list("vary")], ["br", ["accept-encoding"]]);
    }
    assert.equal((await site.get("/game.data", accepting("br"))).coding, "identity");
  });
});

eachAdapter("header rules", (adapter) => {
  const dir = folder({
    "assets/app-1a2b3c4d.js": text,
    "assets/manifest.json": "{}",
    "hashed/sw.js": "worker",
    "contact/index.html": "contact",
    "feed.xml": "<feed/>",
    "manual.pdf": "manual",
    _headers: `/*
  X-Robots-Tag: nosnippet
/assets/*
  Cache-Control: no-cache
/assets/app-*
  Cache-Control: ${YEAR}
/hashed/sw.js
  Cache-Control: ${REVALIDATE}
/contact
  X-Page: contact
  X-Robots-Tag: noindex
/feed.xml
  Content-Type: application/atom+xml
/*.pdf
  Content-Type: application/octet-stream
`,
  });
  const site = adapter.serve(dir, { immutable: "/hashed/*" }).shared();
  const headersOf = async (path) => (await site.get(path)).headers;

  test("of two lifetimes that contradict, the later wins", async () => {
    assert.equal((await headersOf("/assets/app-1a2b3c4d.js"))["cache-control"], YEAR);
    assert.equal((await headersOf("/assets/manifest.json"))["cache-control"], "no-cache");
  });

  test("a file that a rule makes immutable is offered as a dictionary", async () => {
    assert.match((await headersOf("/assets/app-1a2b3c4d.js"))["use-as-dictionary"], /match="\/assets\//);
  });

  test("a rule that says what Cloudflare says by default still overrides --immutable", async () => {
    assert.equal((await headersOf("/hashed/sw.js"))["cache-control"], REVALIDATE);
  });

  test("a rule for a folder without its slash reaches the folder's page", async () => {
    const headers = await headersOf("/contact/");
    assert.deepEqual([headers["x-page"], headers["x-robots-tag"]], ["contact", "nosnippet, noindex"]);
  });

  test("a rule's Content-Type replaces a known one", async () => {
    assert.equal((await headersOf("/feed.xml"))["content-type"], "application/atom+xml");
    assert.equal((await headersOf("/manual.pdf"))["content-type"], "application/octet-stream");
  });
});
