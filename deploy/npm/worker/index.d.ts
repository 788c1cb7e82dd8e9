/**
 * hotpress as a Cloudflare Worker. Export it as it is, or call it from a handler of your own:
 *
 * ```js
 * import hotpress from "hotpress/worker";
 *
 * export default {
 *   fetch(request, env, context) {
 *     if (new URL(request.url).pathname === "/api/hello") return new Response("hello");
 *     return hotpress.fetch(request, env, context);
 *   },
 * };
 * ```
 */
declare const hotpress: {
  /**
   * Answers one request. Bad requests, bad settings and failing origins are answered with a status.
   *
   * To change the response's headers, copy it with `new Response(response.body, response)`. Its body is already
   * compressed, and a copy that is made in another way needs `encodeBody: "manual"`.
   *
   * @param request The request that the runtime gave, whose signal tells when its client leaves.
   * @param env The Worker's bindings: `ASSETS`, and the settings, which are named `HOTPRESS_*`.
   */
  fetch(request: Request, env: object, context: { waitUntil(promise: Promise<unknown>): void }): Promise<Response>;
};

export default hotpress;
