// Fixtures. Whatever a test starts ends with it.

import { createHash, randomInt } from "node:crypto";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { test as base, expect } from "@playwright/test";
import { startModules } from "./modules.js";
import { feedValve } from "./plants.js";
import { firstout, PASSWORD, Server } from "./server.js";

export { expect, firstout, PASSWORD };

/** A folder with a plant file and a data folder in it, and the servers started there. */
class Site {
  folder = mkdtempSync(join(tmpdir(), "firstout-test-"));
  data = join(this.folder, "data");
  servers = [];

  write(name, contents) {
    writeFileSync(join(this.folder, name), contents);
    return join(this.folder, name);
  }

  async addUser(name, ...roles) {
    const args = ["user", "add", name, "--role", ...(roles.length > 0 ? roles : [name]), "--data", this.data];
    expect(await firstout(args, { input: `${PASSWORD}\n` })).toMatchObject({ status: 0 });
  }

  start(args, listen, options) {
    const server = new Server(args, listen, options);
    this.servers.push(server);
    return server.ready();
  }

  run(plant, ...flags) {
    return this.start(["run", this.write("plant.toml", plant), "--data", this.data, ...flags]);
  }

  demo(...flags) {
    return this.start(["demo", "--data", this.data, ...flags]);
  }

  /** The same again, at the same address. */
  restart(server) {
    return this.start(server.args, new URL(server.url).host);
  }
}

export const test = base.extend({
  // biome-ignore lint/correctness/noEmptyPattern: Playwright reads a fixture's needs from this pattern
  site: async ({}, use, info) => {
    const site = new Site();
    await use(site);
    await Promise.all(site.servers.map((server) => server.stop("SIGKILL")));
    if (info.status !== info.expectedStatus) console.log(site.servers.map((server) => server.run.stderr).join("\n"));
    rmSync(site.folder, { recursive: true, force: true });
  },

  // biome-ignore lint/correctness/noEmptyPattern: as above
  modules: async ({}, use) => {
    const modules = await startModules();
    await use(modules);
    modules.stop();
  },

  /** Starts more modules, in any mode of `startModules`. */
  // biome-ignore lint/correctness/noEmptyPattern: as above
  field: async ({}, use) => {
    const started = [];
    await use(async (mode) => {
      const modules = await startModules(mode);
      started.push(modules);
      return modules;
    });
    for (const modules of started) modules.stop();
  },

  /** Like `Math.random`, but `FIRSTOUT_SEED` repeats its numbers, and a failed test prints the seed. */
  // biome-ignore lint/correctness/noEmptyPattern: as above
  random: async ({}, use, info) => {
    const seed = process.env.FIRSTOUT_SEED ?? randomInt(2 ** 32);
    let count = 0;
    await use(() => createHash("sha256").update(`${seed} ${count++}`).digest().readUInt32BE() / 2 ** 32);
    if (info.status !== info.expectedStatus) console.log(`FIRSTOUT_SEED=${seed}`);
  },

  /** The feed valve plant with healthy inputs, reset and running, and an operator signed in. */
  running: async ({ site, modules }, use) => {
    await modules.set("discrete_input", 0, "1 1");
    await site.addUser("operator");
    const server = await site.run(feedValve(modules.place));
    const operator = await server.signIn("operator");
    await operator.sees("ESD1.STATE1", "Ready to Reset");
    await operator.command("ESD1.RESET1", 1);
    await expect.poll(() => modules.coil(0)).toBe(1);
    await use({ server, operator });
  },
});
