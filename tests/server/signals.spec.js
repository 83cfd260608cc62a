// No signal that can be caught, and no reader of the log, ends or freezes the server with an output On.

import { execFileSync } from "node:child_process";
import { closeSync, constants, createReadStream, openSync, readFileSync, writeSync } from "node:fs";
import { open } from "node:fs/promises";
import { constants as os } from "node:os";
import { join } from "node:path";
import { expect, test } from "../support/index.js";
import { reloaded } from "../support/reload.js";
import { Server } from "../support/server.js";
import { comesOn, device, openValve, runOpenValve, valve } from "../support/valves.js";

const ASKING = ["SIGHUP", "SIGINT", "SIGQUIT", "SIGTERM", "SIGPWR"];
const FAILING = ["SIGABRT", "SIGBUS", "SIGFPE", "SIGILL", "SIGSEGV", "SIGSYS", "SIGTRAP", "SIGXCPU"];

test("each signal that stops the server writes Off first", async ({ site, modules }) => {
  for (const signal of [...ASKING, ...FAILING]) {
    const { status, stderr } = await (await runOpenValve(site, modules)).stop(signal);
    expect([status, await modules.coil(0)], signal).toEqual([ASKING.includes(signal) ? 0 : 1, 0]);
    expect(stderr).toMatch(new RegExp(`Stopped .*${signal}`));
  }
});

test("every other signal is ignored, and under nohup so is a hang-up", async ({ site, modules }) => {
  const server = await runOpenValve(site, modules, { under: ["nohup"] });
  const stopping = [...ASKING, ...FAILING, "SIGKILL", "SIGSTOP"].filter((name) => name !== "SIGHUP");
  const ignored = Array.from({ length: 64 }, (_, index) => index + 1).filter(
    (signal) => !stopping.some((name) => os.signals[name] === signal),
  );
  for (const signal of ignored) process.kill(server.run.child.pid, signal);
  await expect.poll(() => server.run.stderr).toContain("Ignored signal 64");
  expect(await modules.coil(0)).toBe(1);
  expect((await server.stop()).stderr).toContain("Stopped by SIGTERM");
  expect(await modules.coil(0)).toBe(0);
});

test("a signal that comes while the plant file is being read still ends in Off", async ({ site, modules }) => {
  await modules.set("coil", 0, 1);
  const pipe = join(site.folder, "plant.toml");
  execFileSync("mkfifo", [pipe]);
  const server = new Server(["run", pipe, "--data", site.data]);
  site.servers.push(server);
  const writer = await open(pipe, "w");
  server.signal("SIGUSR1");
  server.signal("SIGTERM");
  await writer.writeFile(openValve(modules.place));
  await writer.close();
  expect(await server.run.ended).toMatchObject({ status: 0, stderr: expect.stringContaining("Stopped by SIGTERM") });
  expect(await modules.coil(0)).toBe(0);
});

test("more signals do not cut a stop short", async ({ site, field }) => {
  const modules = await field("tcp");
  const server = await site.run(openValve(modules.place) + device("DEAD", "field", 9, 200) + valve("XV9", "DEAD", 0));
  await comesOn(modules);
  server.signal("SIGTERM");
  await expect.poll(() => modules.coil(0), { intervals: [10] }).toBe(0);
  for (const signal of [...ASKING, ...FAILING]) server.signal(signal);
  const named = /XV9 .* did not confirm Off.*Stopped by SIGTERM/s;
  expect(await server.run.ended).toMatchObject({ status: 0, stderr: expect.stringMatching(named) });
});

/** Runs the plant with standard output and error on one pipe, which is full already. */
async function runWithAFullLog(site, modules) {
  const pipe = join(site.folder, "log");
  execFileSync("mkfifo", [pipe]);
  const held = openSync(pipe, constants.O_RDWR | constants.O_NONBLOCK);
  expect(() => {
    for (;;) writeSync(held, "\n".repeat(4096));
  }).toThrow("EAGAIN");
  const args = ["run", site.write("plant.toml", openValve(modules.place)), "--data", site.data];
  const server = new Server(args, undefined, { under: ["sh", "-c", 'exec "$@" >"$0" 2>&1', pipe] });
  site.servers.push(server);
  await comesOn(modules);
  return { server, pipe, release: () => closeSync(held) };
}

test("with a log that nobody reads, the server starts, changes and stops", async ({ site, modules }) => {
  const { server, release } = await runWithAFullLog(site, modules);
  await expect(() => reloaded(site, openValve(modules.place, { coil: 1 }))).toPass();
  await comesOn(modules, 1);
  expect(await server.stop()).toMatchObject({ status: 0 });
  expect([await modules.coil(0), await modules.coil(1)]).toEqual([0, 0]);
  release();
  const last = "SELECT message FROM events ORDER BY seq DESC LIMIT 1";
  expect(String(execFileSync("sqlite3", [join(site.data, "firstout.db"), last]))).toContain("Stopped by SIGTERM");
});

test("a reader that comes back is told how many lines it missed, and gets the last", async ({ site, modules }) => {
  const { server, pipe, release } = await runWithAFullLog(site, modules);
  const { pid } = server.run.child;
  // Real-time signals queue, and each is logged. They go in batches, since the kernel's queue has a limit.
  const [signal, batches, batch] = [40, 30, 500];
  for (let sent = 0; sent < batches; sent++) {
    for (let n = 0; n < batch; n++) process.kill(pid, signal);
    await expect.poll(() => readFileSync(`/proc/${pid}/status`, "utf8"), { intervals: [5] }).toMatch(/ShdPnd:\s+0+\n/);
  }
  let log = "";
  createReadStream(pipe, "utf8").on("data", (text) => {
    log += text;
  });
  await expect.poll(() => log).toMatch(/dropped \d+ lines/);
  await server.stop();
  await expect.poll(() => log).toContain("Stopped by SIGTERM");
  release();
  const [dropped, kept] = [Number(/dropped (\d+)/.exec(log)[1]), log.match(/Ignored signal/g).length];
  // The few lines of the start were among the oldest.
  expect(dropped + kept - batches * batch).toBeGreaterThanOrEqual(0);
  expect(dropped + kept - batches * batch).toBeLessThan(10);
});

test("a log whose reader has gone does not end the server", async ({ site, modules }) => {
  const { server, release } = await runWithAFullLog(site, modules);
  release();
  server.signal("SIGUSR2");
  await expect(() => reloaded(site, openValve(modules.place, { coil: 1 }))).toPass();
  await comesOn(modules, 1);
  expect([(await server.stop()).status, await modules.coil(1)]).toEqual([0, 0]);
});
