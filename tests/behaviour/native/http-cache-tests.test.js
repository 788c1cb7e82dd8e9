// The public suite of cache-tests.fyi, against the native proxy.

import assert from "node:assert/strict";
import { test } from "node:test";
import { publishedResults, runSuite, score, startSuiteOrigin } from "../../support/cache-tests.js";
import { native } from "../../support/native.js";

/** Why a test is known to fail. Any other failure is a regression. */
const KNOWN = [
  [
    /^age-parse-(nonnumeric|negative|float|(numeric-)?parameter|prefix-twoline|dup-(0|0-twoline|old))$/,
    "RFC 9111 §5.1 says to take the first member of Age, and to ignore an invalid one",
  ],
  [/^304-etag-update-response-ETag$/, "RFC 9111 §4.3.4 forbids renewing from a 304 that names another ETag"],
  [/^stale-close-/, "it wants a 200 from an origin that has hung up; hotpress gives 502"],
  [/set-cookie$/i, "a response that sets a cookie is never stored"],
  [/^heuristic-\d+-cached$/, "a response that states no lifetime is not reused without --default-ttl"],
  [/^method-POST$/, "the response to a POST is not stored"],
  [/^partial-store-partial-/, "a 206 is not stored"],
  [/^vary-normalise-lang-(order|select)$/, "Accept-Language is not interpreted; its order may matter to the origin"],
  [/^conditional-lm-fresh-no-lm$/, "it wants 304 for a date before the stored Date, against RFC 9111 §4.3.2"],
];
const explain = (id) => KNOWN.find(([pattern]) => pattern.test(id))?.[1];

test("http-cache-tests", { timeout: 120_000 }, async (t) => {
  const origin = await startSuiteOrigin();
  t.after(origin.stop);
  const results = await runSuite((await native.proxy(origin.url).during(t)).url);

  for (const kind of ["required", "optimal"]) {
    const { passed, total, failures } = score(results, kind);
    const peers = publishedResults().map(({ name, results }) => ({ name, ...score(results, kind) }));
    t.diagnostic(`${kind}: ${passed} of ${total} (${((100 * passed) / total).toFixed(1)}%)`);
    t.diagnostic(`  others: ${peers.map((peer) => `${peer.name} ${peer.passed}`).join(", ")}`);
    for (const { id, message } of failures) t.diagnostic(`  ${id}: ${explain(id) ?? message}`);

    if (kind === "optimal") {
      await t.test("passes 80% of the optimal tests", () => {
        assert.ok(100 * passed >= 80 * total, `${passed} of ${total}`);
      });
    }

    await t.test(`fails no ${kind} test without a known reason`, () => {
      assert.deepEqual(
        failures.filter(({ id }) => !explain(id)),
        [],
      );
    });

    await t.test(`passes more ${kind} tests than every published proxy`, () => {
      assert.ok(peers.length > 0);
      for (const peer of peers) assert.ok(passed > peer.passed, `${peer.name} passes ${peer.passed}`);
    });
  }
});
