// Starting and stopping.

import { existsSync } from "node:fs";
import { expect, firstout, PASSWORD, test } from "../support/index.js";
import { feedValve } from "../support/plants.js";
import { Client } from "../support/server.js";

const ROLES = ["viewer", "operator", "maintenance", "supervisor", "admin"];

test("the demo refuses to listen beyond loopback", async () => {
  const { status, stderr } = await firstout(["demo", "--listen", "0.0.0.0:0"]);
  expect([status, stderr]).toEqual([2, expect.stringContaining("loopback only")]);
});

test("the demo has an account for each role, and none of them works under run", async ({ site, modules }) => {
  const demo = await site.demo();
  expect(demo.url).toMatch(/^http:\/\/127\.0\.0\.1:\d+$/);
  const sessions = [];
  for (const role of ROLES) {
    const { token } = await demo.signIn(role);
    const { user, roles } = await new Client(demo.url, token).get("session");
    expect(roles).toEqual([role]);
    sessions.push({ role, user, token });
  }
  expect(await demo.stop("SIGINT")).toMatchObject({ status: 0 });

  const { url } = await site.run(feedValve(modules.place));
  for (const { role, user, token } of sessions) {
    expect((await new Client(url, token).call("GET", "blocks")).status).toBe(401);
    expect((await new Client(url).call("POST", "demo/session", { role })).status).toBe(401);
    expect((await new Client(url).call("POST", "session", { user, password: PASSWORD })).status).toBe(401);
  }
});

test("a bad plant file gets every error and touches no output", async ({ site, modules }) => {
  await modules.set("coil", 0, 1);
  const plant = feedValve(modules.place)
    .replace("REQUIRE_RESET1", "REQUIRE_REST1")
    .replace('"ESD1.EFFECT1"', '"ESD.EFFECT1"');
  const { status, stderr } = await firstout(["run", site.write("plant.toml", plant), "--data", site.data]);
  expect([status, stderr.match(/plant\.toml:\d+:\d+: error/g).length]).toEqual([2, 2]);
  expect([await modules.coil(0), existsSync(site.data)]).toEqual([1, false]);
});

test("run refuses an I/O block with no channel", async ({ site, modules }) => {
  const plant = site.write("plant.toml", feedValve(modules.place).replace(/IO_OUT.*/, ""));
  const { status, stderr } = await firstout(["run", plant, "--data", site.data]);
  expect([status, stderr]).toEqual([2, expect.stringContaining("XV101 has no IO_OUT")]);
});

test("a start writes Off, and leaves alone a coil that the plant does not own", async ({ site, modules }) => {
  await modules.set("coil", 0, "1 1");
  await modules.set("discrete_input", 0, "1 1");
  await site.run(feedValve(modules.place));
  expect([await modules.coil(0), await modules.coil(1)]).toEqual([0, 1]);
});

test("an input that drops turns the output Off in the same scan", async ({ running: { operator }, modules }) => {
  const after = `after=${(await operator.events()).at(-1).seq}`;
  await modules.set("discrete_input", 0, 0);
  await expect.poll(() => modules.coil(0)).toBe(0);
  const scans = async () => {
    const events = await operator.events(after);
    const lastAbout = (tag) => events.findLast(({ path, kind }) => kind === "state" && path.startsWith(`${tag}.`));
    return ["ZS101", "ESD1", "XV101"].map(lastAbout).filter((event) => ![1, "On", "Normal"].includes(event?.to ?? 1));
  };
  await expect.poll(scans).toHaveLength(3);
  expect(new Set((await scans()).map((event) => event.scan)).size).toBe(1);
});
