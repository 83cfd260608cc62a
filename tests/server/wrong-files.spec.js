// Whatever is passed as a plant file gets a short refusal, and the running server does not feel it.

import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { readFileSync, truncateSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { expect, firstout, test } from "../support/index.js";
import { reloaded } from "../support/reload.js";
import { comesOn, openValve, runOpenValve } from "../support/valves.js";

const HEADER = '[plant]\nname = "Wrong"\n';
const lines = (count, line) => Array.from({ length: count }, (_, n) => `${line(n)}\n`).join("");
const kibibytes = (server, key) =>
  Number(new RegExp(`${key}:\\s+(\\d+)`).exec(readFileSync(`/proc/${server.run.child.pid}/status`, "utf8"))[1]);

test("reload and check refuse the wrong file briefly, and the plant runs on", async ({ site, modules }) => {
  const server = await runOpenValve(site, modules);
  const [pipe, huge] = [join(site.folder, "pipe"), site.write("huge", "")];
  execFileSync("mkfifo", [pipe]);
  truncateSync(huge, 2 ** 32);
  const peak = kibibytes(server, "VmHWM");
  for (const [path, reason] of [
    [site.write("trace.csv", "2026-01-01 00:00:00,12.5,1\n".repeat(1_000_000)), "the first 50 are shown"],
    [site.write("dump.json", `[${'{"a":1},'.repeat(500_000)}]`), "is a bracket not closed"],
    [site.write("deep", `${HEADER}x = ${"[{a=".repeat(100_000)}`), "not valid TOML"],
    [site.write("deeper", `${HEADER}x = ${`{${"a.".repeat(78)}a=`.repeat(79)}1${"}".repeat(79)}`), "error: "],
    [site.write("keys", HEADER + lines(30_000, (n) => `key${n} = 1`)), "at least 10000 errors"],
    [huge, "limit of 64 MiB"],
    [pipe, "a pipe"],
    ["/dev/zero", "a device"],
    [modules.place, "a device"],
    [site.folder, "a folder"],
    [join(site.data, "firstout.db"), "not a text file"],
  ]) {
    const check = firstout(["check", path], { under: ["prlimit", `--data=${256 << 20}`] });
    for (const { status, stderr } of await Promise.all([check, firstout(["reload", path, "--data", site.data])])) {
      expect([status, stderr], path).toEqual([2, expect.stringContaining(reason)]);
      expect(stderr.length, path).toBeLessThan(30_000);
    }
  }
  expect(kibibytes(server, "VmHWM") - peak).toBeLessThan(20 << 10);
  expect(await modules.coil(0)).toBe(1);
});

test("a valid plant that the server has no memory for is refused", async ({ site, modules }) => {
  const server = await runOpenValve(site, modules);
  const limit = (kibibytes(server, "VmData") << 10) + (150 << 20);
  execFileSync("prlimit", [`--pid=${server.run.child.pid}`, `--data=${limit}`]);
  const matrices = lines(1000, (n) => `[block.M${n}]\ntype = "LSCEM"\nCAUSE256 = 1\nMATRIX = { EFFECT128 = [256] }`);
  const large = site.write("large.toml", openValve(modules.place) + matrices);
  const refused = await firstout(["reload", large, "--yes", "--data", site.data]);
  expect(refused).toMatchObject({ status: 2, stderr: expect.stringContaining("needs more memory") });
  expect(await modules.coil(0)).toBe(1);
  await reloaded(site, openValve(modules.place, { coil: 1 }));
  await comesOn(modules, 1);
});

test("callers that stall or send rubbish keep nobody from a reload", async ({ site, modules }) => {
  await runOpenValve(site, modules);
  const messages = ["", '{"plant":', "\0\xff\n", "[".repeat(100_000), "true\n"];
  const callers = Array.from({ length: 60 }, (_, n) => {
    const caller = connect(join(site.data, "control.sock")).on("error", () => {});
    caller.write(messages[n % messages.length]);
    return { connected: once(caller, "connect"), closed: new Promise((done) => caller.resume().on("close", done)) };
  });
  await Promise.all(callers.map(({ connected }) => connected));
  await reloaded(site, openValve(modules.place, { coil: 1 }));
  await comesOn(modules, 1);
  await Promise.all(callers.map(({ closed }) => closed));
});
