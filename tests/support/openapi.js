// Keeps what a server was asked and what it answered, and holds that to the server's own OpenAPI document.

import { spawnSync } from "node:child_process";
import { expect } from "@playwright/test";
import { PYTHON } from "./modules.js";
import { ROOT } from "./server.js";

export class Witness {
  exchanges = [];

  static async of(client) {
    return Object.assign(new Witness(), { document: await client.get("openapi.json") });
  }

  /** Each with its `method` and `route`. */
  operations() {
    return Object.entries(this.document.paths).flatMap(([route, methods]) =>
      Object.entries(methods).map(([method, operation]) => ({ method: method.toUpperCase(), route, ...operation })),
    );
  }

  /** From now on, every call of this client is kept. */
  watch(client) {
    const call = client.call.bind(client);
    client.call = async (method, path, request) => {
      const answer = await call(method, path, request);
      const address = new URL(path, "http://localhost/api/v1/");
      const fits = (route) => new RegExp(`^${route.replace(/\{\w+\}/g, "[^/]+")}$`).test(address.pathname);
      const route = Object.keys(this.document.paths).find(fits);
      expect(route, `the route of ${path}`).toBeDefined();
      const type = answer.headers.get("content-type")?.split(";")[0] ?? null;
      const [query, body] = [[...address.searchParams.keys()], type === "application/json" ? answer.body : null];
      this.exchanges.push({ method, route, query, request, status: answer.status, type, answer: body });
      return answer;
    };
    return client;
  }

  /** The operations that have not yet succeeded. */
  untried() {
    const tried = this.exchanges.filter(({ status }) => status < 300).map(({ method, route }) => `${method} ${route}`);
    return this.operations()
      .map(({ method, route }) => `${method} ${route}`)
      .filter((line) => !tried.includes(line));
  }

  /** By openapi-spec-validator and jsonschema. */
  faults() {
    const distinct = new Map(this.exchanges.map((exchange) => [JSON.stringify(exchange), exchange]));
    const input = JSON.stringify({ document: this.document, exchanges: [...distinct.values()] });
    const run = spawnSync(PYTHON, [`${ROOT}tests/support/openapi_check.py`], { input, encoding: "utf8" });
    expect(run.status, run.stdout + run.stderr).toBe(0);
    return run.stdout.split("\n").filter(Boolean);
  }
}
