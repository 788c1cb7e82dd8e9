// Small apps in four frameworks. Each has a dozen pages, and one shared line that a release changes.

import { prose } from "../../tests/support/content.js";

/** @typedef {import("../../tests/support/content.js").Files} Files */
/**
 * @typedef {object} App
 * @property {string} title
 * @property {Record<string, string>} packages exact versions, by name
 * @property {(banner: string) => Files} sources `banner` is the text that every page shows
 * @property {string[]} build a command of one of the packages
 * @property {string} output the folder to serve
 * @property {string} immutable the glob of its hashed files
 */

export const PAGES = "about blog cart contact docs faq help news orders prices search team".split(" ");

const REACT = { react: "19.3.1", "react-dom": "19.3.1" };
const VITE = { vite: "8.4.4" };

const rows = (/** @type {string} */ page) =>
  JSON.stringify(Array.from({ length: 12 }, (_, row) => prose(90, `${page} ${row}`).toString()));
const shared = (/** @type {string} */ banner) => `export const banner = (page) => page + ": ${banner}";\n`;
const eachPage = (/** @type {(page: string) => [name: string, source: string]} */ file) =>
  Object.fromEntries(PAGES.map(file));

/** @type {(page: string, from: string) => string} */
const reactPage = (page, from) => `import { useState } from "react";
import { banner } from "${from}";
const rows = ${rows(page)};
export default function Page() {
  const [filter, setFilter] = useState("");
  return <main><h1>{banner("${page}")}</h1><input value={filter} onChange={(event) => setFilter(event.target.value)} />
    <ul>{rows.filter((row) => row.includes(filter)).map((row) => <li key={row}>{row}</li>)}</ul></main>;
}`;

/** @type {App} */
const vite = {
  title: "Vite 8, React",
  packages: { ...VITE, ...REACT },
  build: ["vite", "build"],
  output: "dist",
  immutable: "/assets/*",
  sources: (banner) => ({
    "index.html": `<!doctype html><title>app</title><div id="app"></div><script type="module" src="/src/main.jsx"></script>`,
    "src/shared.js": shared(banner),
    "src/main.jsx": `import { lazy, Suspense, useState } from "react";
import { createRoot } from "react-dom/client";
import { banner } from "./shared.js";
const pages = { ${PAGES.map((page) => `${page}: lazy(() => import("./pages/${page}/index.jsx"))`)} };
function App() {
  const [current, setCurrent] = useState("");
  const Page = pages[current];
  const link = (page) =>
    <a key={page} href={"/" + page} onClick={(event) => { event.preventDefault(); setCurrent(page); }}>{page} </a>;
  return <><nav>{Object.keys(pages).map(link)}</nav><Suspense>{Page ? <Page /> : <h1>{banner("home")}</h1>}</Suspense></>;
}
createRoot(document.getElementById("app")).render(<App />);`,
    ...eachPage((page) => [`src/pages/${page}/index.jsx`, reactPage(page, "../../shared.js")]),
  }),
};

/** @type {App} This Rollup names a chunk after its file, so each page's is `index-HASH.js`, as the entry's is. */
const vite7 = {
  ...vite,
  title: "Vite 7, React",
  packages: { vite: "7.3.8", rollup: "4.46.2", ...REACT },
  sources: (banner) => ({ ...vite.sources(banner), "vite.config.js": `export default { esbuild: { jsx: "automatic" } };` }),
};

/** @type {App} */
const next = {
  title: "Next.js 16, Turbopack",
  packages: { next: "16.5.2", ...REACT },
  build: ["next", "build"],
  output: "out",
  immutable: "/_next/static/*",
  sources: (banner) => ({
    "next.config.js": `export default { output: "export", turbopack: { root: import.meta.dirname } };`,
    "app/shared.js": shared(banner),
    "app/layout.jsx": `import Link from "next/link";
const link = (page) => <Link key={page} href={"/" + page} prefetch={false}>{page} </Link>;
export default function Layout({ children }) {
  return <html><body><nav>{${JSON.stringify(PAGES)}.map(link)}</nav>{children}</body></html>;
}`,
    "app/page.jsx": `"use client";\n${reactPage("home", "./shared.js")}`,
    ...eachPage((page) => [`app/${page}/page.jsx`, `"use client";\n${reactPage(page, "../shared.js")}`]),
  }),
};

const nuxtLink = (/** @type {string} */ page) => `<NuxtLink to="/${page}" no-prefetch>${page} </NuxtLink>`;
const vuePage = (/** @type {string} */ page) => `<script setup>
import { banner } from "../shared.js";
const rows = ${rows(page)};
const filter = ref("");
</script>
<template><main><h1>{{ banner("${page}") }}</h1><input v-model="filter">
  <ul><li v-for="row in rows.filter((row) => row.includes(filter))" :key="row">{{ row }}</li></ul></main></template>`;

/** @type {App} */
const nuxt = {
  title: "Nuxt 4",
  packages: { nuxt: "4.7.1" },
  build: ["nuxt", "generate"],
  output: ".output/public",
  immutable: "/_nuxt/*",
  sources: (banner) => ({
    "nuxt.config.js": `export default defineNuxtConfig({ telemetry: false, devtools: { enabled: false } });`,
    "app/shared.js": shared(banner),
    "app/app.vue": `<template><nav>${PAGES.map(nuxtLink).join("")}</nav><NuxtPage /></template>`,
    "app/pages/index.vue": vuePage("home"),
    ...eachPage((page) => [`app/pages/${page}.vue`, vuePage(page)]),
  }),
};

/** @type {(page: string, from: string) => string} */
const sveltePage = (page, from) => `<script>
import { banner } from "${from}";
const rows = ${rows(page)};
let filter = $state("");
</script>
<main><h1>{banner("${page}")}</h1><input bind:value={filter}>
  <ul>{#each rows.filter((row) => row.includes(filter)) as row (row)}<li>{row}</li>{/each}</ul></main>`;

/** @type {App} */
const sveltekit = {
  title: "SvelteKit 3",
  packages: {
    ...VITE,
    "@sveltejs/adapter-static": "4.0.1",
    "@sveltejs/kit": "3.5.3",
    "@sveltejs/vite-plugin-svelte": "7.3.3",
    svelte: "5.61.1",
  },
  build: ["vite", "build"],
  output: "build",
  immutable: "/_app/immutable/*",
  sources: (banner) => ({
    "vite.config.js": `import adapter from "@sveltejs/adapter-static";
import { sveltekit } from "@sveltejs/kit/vite";
export default { plugins: [sveltekit({ adapter: adapter() })] };`,
    "src/app.html": `<!doctype html><html><head>%sveltekit.head%</head><body><div>%sveltekit.body%</div></body></html>`,
    "src/shared.js": shared(banner),
    "src/routes/+layout.js": "export const prerender = true;",
    "src/routes/+layout.svelte": `<script>const { children } = $props();</script>
<nav>${PAGES.map((page) => `<a href="/${page}">${page}</a>`).join(" ")}</nav>{@render children()}`,
    "src/routes/+page.svelte": sveltePage("home", "../shared.js"),
    ...eachPage((page) => [`src/routes/${page}/+page.svelte`, sveltePage(page, "../../shared.js")]),
  }),
};

export const APPS = { vite7, vite, next, nuxt, sveltekit };
