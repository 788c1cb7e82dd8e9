// Sites of many files, which take too long to compress in every run.

import { createHash } from "node:crypto";
import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { promisify } from "node:util";
import zlib from "node:zlib";
import { repository, write } from "../../tests/support/content.js";
import { seededRandom } from "./assets.js";
import { each } from "./load.js";

/** @typedef {{ path: string, content: Buffer }} File `path` is that of its URL */

const MANUALS = ["postgresql-doc-15", "python-django-doc"];
const { BROTLI_PARAM_QUALITY, BROTLI_PARAM_LGWIN } = zlib.constants;

/**
 * The HTML of two manuals that Debian packages, shuffled in the same way in every run.
 * @returns {File[]}
 */
export function realPages() {
  const pages = MANUALS.flatMap((manual) => {
    const dir = `/usr/share/doc/${manual}/html`;
    if (!fs.existsSync(dir)) throw new Error(`${dir} is missing: install ${manual}, with no path-exclude in dpkg`);
    const names = fs.globSync("**/*.html", { cwd: dir }).sort();
    return names.map((name) => ({ path: `/${manual}/${name}`, content: fs.readFileSync(path.join(dir, name)) }));
  });
  const random = seededRandom();
  const placed = pages.map((page) => ({ page, place: random() }));
  return placed.sort((a, b) => a.place - b.place).map(({ page }) => page);
}

/**
 * A folder with the files alone, and one with a `.br` file beside each. Both stay under `.tools` for later runs.
 * @param {File[]} files
 * @param {{ quality: number, windowBits: number }} brotli
 */
export async function keptSite(files, brotli) {
  const hash = createHash("sha256").update(JSON.stringify(brotli));
  for (const { path, content } of files) hash.update(path).update(content);
  const home = path.join(repository, ".tools/sites", hash.digest("hex").slice(0, 16));
  const [plain, built, finished] = ["plain", "built", "finished"].map((name) => path.join(home, name));
  if (!fs.existsSync(finished)) {
    console.error(`==> compressing ${files.length} files at level ${brotli.quality}, for this run and later ones`);
    const params = { [BROTLI_PARAM_QUALITY]: brotli.quality, [BROTLI_PARAM_LGWIN]: brotli.windowBits };
    await each(files, os.availableParallelism(), async ({ path, content }) => {
      write(plain, { [path]: content });
      write(built, { [path]: content, [`${path}.br`]: await promisify(zlib.brotliCompress)(content, { params }) });
    });
    fs.writeFileSync(finished, "");
  }
  return { plain, built };
}
