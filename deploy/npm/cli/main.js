#!/usr/bin/env node
// The package's `hotpress` command. `init` runs here, so it needs no binary; all else is the server's.

import { init, UsageError } from "./init.js";
import { launch } from "./launch.js";

const args = process.argv.slice(2);
try {
  if (args[0] === "init") init(args.slice(1));
  else await launch(args);
} catch (error) {
  console.error(`error: ${/** @type {Error} */ (error).message}`);
  process.exitCode = error instanceof UsageError ? 2 : 1;
}
