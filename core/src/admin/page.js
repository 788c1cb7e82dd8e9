// The script of the admin page. It sets only text, never markup, since paths come from visitors.

/** @typedef {{ coding: string, effort: string | null, size: number }} Variant */
/** @typedef {{ host: string, path: string, size: number, variants: Variant[], entries: number }} Url */
/** @typedef {{ reason: string, count: number }} Reason */
/** @typedef {{ time: number, requests: number, hits: number }} Sample the totals at one moment */
/**
 * @typedef {object} Stats
 * @property {number} cache_bytes
 * @property {number} cache_budget_bytes
 * @property {number} saved_bytes
 * @property {number} origin_errors
 * @property {{ status: number, cache: string, count: number }[]} requests
 * @property {{ count: number }[]} compressions
 * @property {Reason[]} forwarded
 * @property {Reason[]} not_stored
 * @property {Url[]} urls
 */

const REFRESH_MS = 1000;
/** The chart spans a minute at first, and grows to this many. */
const MAX_MINUTES = 15;
/** Each point is the ratio over this many samples, as one second of light traffic is all or nothing. */
const SMOOTHING = 5;

/** @type {Record<string, string>} */
const WHY_FORWARDED = {
  "uri-miss": "Nothing was stored for the URL",
  "vary-miss": "Nothing was stored for these values of the Vary fields",
  miss: "The body was not there in this coding",
  stale: "The entry had to be checked",
  request: "The request asked for something newer",
  method: "The method is not GET or HEAD",
  bypass: "The cache is not used for such a request",
};

/** @type {Record<string, string>} */
const WHY_NOT_STORED = {
  private: "The response says private",
  "no-store": "The response says no-store",
  "set-cookie": "The response sets a cookie",
  "no-lifetime": "The response states no lifetime",
  expired: "It arrived stale, with no validator",
  credentials: "The request has a cookie or Authorization",
  "vary-all": "Its Vary is * or malformed",
  "event-stream": "It is a stream of events",
  status: "Its status answers one request alone",
  partial: "It is a part of a body",
  mismatch: "A 304 did not fit the stored response",
  "too-large": "The body is over --max-file-size, or half the cache",
  "too-slow": "The body took too long to arrive",
  "no-memory": "Bodies in transit had taken the memory",
  busy: "Too many fetches were under way",
  "origin-error": "The origin gave no usable response",
  method: "The method is not GET",
  "request-no-store": "The request says no-store",
  "request-body": "The request has a body",
  precondition: "The request has If-Match or If-Unmodified-Since",
  upgrade: "The request opens a WebSocket",
  "unknown-url": "A router may have changed the URL",
};

/** @type {Sample[]} */
let samples = [];

// Not in the browser's storage, which in a Worker the site's own scripts could read.
let token = "";

const byId = (/** @type {string} */ id) => /** @type {HTMLElement} */ (document.getElementById(id));
const total = (/** @type {{ count: number }[]} */ rows) => rows.reduce((sum, row) => sum + row.count, 0);

/** @param {number} bytes */
function size(bytes) {
  const power = Math.min(4, Math.floor(Math.log2(bytes || 1) / 10));
  return `${(bytes / 1024 ** power).toFixed(power && 1)} ${["B", "KiB", "MiB", "GiB", "TiB"][power]}`;
}

/**
 * @param {string} tag
 * @param {(Node | string)[]} children
 */
function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

/** @param {Variant | undefined} variant */
const variantCell = (variant) =>
  variant ? element("td", size(variant.size), " ", element("small", variant.effort ?? "")) : element("td");

/** @param {Sample} latest */
function showHistory(latest) {
  const minutesAgo = (/** @type {Sample} */ { time }) => (latest.time - time) / 60_000;
  samples = [...samples.filter((sample) => minutesAgo(sample) <= MAX_MINUTES), latest];
  const minutes = Math.ceil(minutesAgo(samples[0])) || 1;
  const points = samples.map((sample, index) => {
    const earlier = samples[Math.max(0, index - SMOOTHING)];
    const ratio = (sample.hits - earlier.hits) / (sample.requests - earlier.requests);
    // The line has a gap where there were no requests, or a restart has reset the totals.
    const isKnown = sample.requests > earlier.requests && ratio >= 0 && ratio <= 1;
    return isKnown && `${100 - (100 * minutesAgo(sample)) / minutes} ${100 - 100 * ratio}`;
  });
  const steps = points.map((point, index) => point && (points[index - 1] ? `L${point}` : `M${point}h0`));
  byId("history").setAttribute("d", steps.filter(Boolean).join(""));
  byId("span").textContent = `${minutes} min ago`;
}

/**
 * @param {string} id
 * @param {Reason[]} reasons
 * @param {Record<string, string>} meanings
 */
function showReasons(id, reasons, meanings) {
  const row = (/** @type {Reason} */ { reason, count }) => {
    const share = element("progress");
    share.setAttribute("value", String(count / total(reasons)));
    const name = element("td", element("code", reason), element("small", meanings[reason] ?? ""));
    return element("tr", name, element("td", count.toLocaleString()), element("td", share));
  };
  const rows = reasons.filter(({ count }) => count > 0).sort((a, b) => b.count - a.count).map(row);
  byId(id).replaceChildren(...(rows.length > 0 ? rows : [element("tr", element("td", element("small", "None so far")))]));
}

/** @param {Url[]} urls */
function showUrls(urls) {
  const held = new Set(urls.flatMap((url) => url.variants.map(({ coding }) => coding)));
  const codings = [...held].filter((coding) => coding !== "identity").sort();
  byId("columns").replaceChildren(element("tr", ...["Path", "Size", ...codings].map((name) => element("th", name))));
  const row = (/** @type {Url} */ url) =>
    element(
      "tr",
      element("td", url.host + url.path, url.entries > 1 ? element("small", ` largest of ${url.entries} variants`) : ""),
      element("td", size(url.size)),
      ...codings.map((name) => variantCell(url.variants.find(({ coding }) => coding === name))),
    );
  byId("entries").replaceChildren(...urls.map(row));
}

/** @param {Stats} stats */
function show(stats) {
  const [requests, hits] = [stats.requests, stats.requests.filter(({ cache }) => cache === "hit")].map(total);
  const texts = {
    ratio: requests ? `${((100 * hits) / requests).toFixed(1)}%` : "–",
    requests: `of ${requests.toLocaleString()} requests`,
    saved: size(stats.saved_bytes),
    compressions: `by ${total(stats.compressions).toLocaleString()} compressions`,
    memory: size(stats.cache_bytes),
    budget: `of ${size(stats.cache_budget_bytes)}`,
    "origin-errors": stats.origin_errors.toLocaleString(),
    "server-errors": `5xx responses: ${total(stats.requests.filter(({ status }) => status >= 500)).toLocaleString()}`,
  };
  for (const [id, text] of Object.entries(texts)) byId(id).textContent = text;
  byId("fill").setAttribute("value", String(stats.cache_bytes / (stats.cache_budget_bytes || 1)));

  showHistory({ time: performance.now(), requests, hits });
  showReasons("forwarded", stats.forwarded, WHY_FORWARDED);
  showReasons("not-stored", stats.not_stored, WHY_NOT_STORED);
  showUrls(stats.urls);
}

async function refresh() {
  const response = await fetch("stats", { headers: token ? { authorization: `Bearer ${token}` } : {} });
  byId("sign-in").hidden = response.status !== 401;
  byId("figures").hidden = !response.ok;
  if (response.status === 401) return token ? "That token is wrong" : "";
  if (!response.ok) return response.text();
  show(await response.json());
  return "Live";
}

byId("sign-in").addEventListener("submit", (event) => {
  event.preventDefault();
  const typed = /** @type {HTMLInputElement} */ (byId("token")).value;
  // Anything else could not be sent in a header, and is in no token.
  token = typed.replace(/[^!-~]/g, "");
});

async function keepRefreshing() {
  byId("state").textContent = await refresh().catch(() => "The server does not answer");
  setTimeout(keepRefreshing, REFRESH_MS);
}

keepRefreshing();
