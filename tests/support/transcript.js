// Reads a page of commands with their output.

/** @typedef {{ command: string, output: RegExp, staysRunning: boolean }} Command */
/** @typedef {{ file: string, content: string }} File a block of code whose first line is a comment with its name */

/**
 * @param {string} markdown
 * @returns {(Command | File)[]}
 */
export function readSteps(markdown) {
  return [...markdown.matchAll(/^```(\w*)\n(.*?)^```$/gms)].flatMap(([, language, block]) => {
    if (language === "console") return /** @type {(Command | File)[]} */ (block.split(/^\$ /m).slice(1).map(readCommand));
    const file = /^\/\/ (\S+)\n/.exec(block)?.[1];
    if (!file) throw new Error(`this block is neither commands nor a named file:\n${block}`);
    return [{ file, content: block }];
  });
}

/**
 * `…` stands for any text within a line, and on its own for any lines.
 * @param {string} text a command, whose lines but the last end with a backslash, and then its output
 * @returns {Command}
 */
function readCommand(text) {
  const end = text.search(/(?<!\\)\n/);
  const shown = text.slice(end);
  const literal = tidy(shown).replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");
  const pattern = literal.replaceAll(/^…\n/gm, "(?:.*\\n)*").replaceAll("…", ".*");
  // A server may go on to print more than the page shows.
  const staysRunning = /(listening|Ready) on /.test(shown);
  return { command: text.slice(0, end), output: RegExp(`^${pattern}${staysRunning ? "" : "$"}`), staysRunning };
}

/**
 * Takes out what a reader cannot see: blank lines, and white space at the ends of lines.
 * @param {string} output
 */
export function tidy(output) {
  return output.split("\n").flatMap((line) => (line.trim() ? [`${line.trimEnd()}\n`] : [])).join("");
}
