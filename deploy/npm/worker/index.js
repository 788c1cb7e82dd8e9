// The built Worker is a class. As a plain handler, it can be both exported and called.

import Entrypoint from "./build/index.js";

/** @type {typeof import("./index.js").default} */
export default {
  fetch: (request, env, context) => new Entrypoint(context, env).fetch(request),
};
