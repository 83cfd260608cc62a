// The service: the unit's own command lines, and what the server tells systemd on a real notification socket.

import { spawn } from "node:child_process";
import { mkdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { expect, firstout, test } from "../support/index.js";
import { PYTHON } from "../support/modules.js";
import { ROOT } from "../support/server.js";
import { comesOn, device, openValve, unpluggedValve, valve } from "../support/valves.js";

const UNIT = readFileSync(`${ROOT}packaging/firstout.service`, "utf8");
const setting = (key) => new RegExp(`^${key}=(.*)$`, "m").exec(UNIT)[1];

/** The unit's commands, with its folders moved into the site's. */
function service(site, plant) {
  site.write("plant.toml", plant);
  const RUNTIME_DIRECTORY = join(site.folder, setting("RuntimeDirectory"));
  mkdirSync(RUNTIME_DIRECTORY);
  const options = { env: { ...process.env, RUNTIME_DIRECTORY } };
  const args = (key) =>
    setting(key)
      .replace(/^\/usr\/bin\/firstout | \$OPTIONS$/g, "")
      .replace("/etc/firstout", site.folder)
      .replace("/var/lib/firstout", site.data)
      .split(" ");
  return {
    start: () => site.start(args("ExecStart"), undefined, options),
    afterStop: () => firstout(args("ExecStopPost"), options),
  };
}

/** Each is done while the server runs. */
const MISHAPS = {
  "nothing else wrong": () => {},
  "the plant file edited": (site, place) => site.write("plant.toml", openValve(place, { unit: 2 })),
  "the line's settings edited": (site, place) => site.write("plant.toml", openValve(place).replace("115200", "9600")),
  "the plant file broken": (site) => site.write("plant.toml", "[plant"),
  "the plant file and the data folder gone": (site) => {
    for (const path of [site.data, join(site.folder, "plant.toml")]) rmSync(path, { recursive: true });
  },
};

for (const [mishap, cause] of Object.entries(MISHAPS)) {
  test(`after kill -9 the unit writes Off, with ${mishap}`, async ({ site, modules }) => {
    const unit = service(site, openValve(modules.place));
    const server = await unit.start();
    await comesOn(modules);
    await modules.set("coil", 1, 1);
    cause(site, modules.place);
    await server.stop("SIGKILL");
    expect(await modules.coil(0)).toBe(1);
    expect(await unit.afterStop()).toMatchObject({ status: 0 });
    expect([await modules.coil(0), await modules.coil(1)]).toEqual([0, 1]);
  });
}

test("the unit writes Off what an online change from another file brought in", async ({ site, modules, field }) => {
  const others = await field("tcp");
  const unit = service(site, openValve(modules.place));
  const server = await unit.start();
  const changed = site.write("changed.toml", openValve(others.place, { coil: 3 }));
  expect(await firstout(["reload", changed, "--yes", "--data", site.data])).toMatchObject({ status: 0 });
  await comesOn(others, 3);
  rmSync(changed);
  await server.stop("SIGKILL");
  expect(await others.coil(3)).toBe(1);
  expect([(await unit.afterStop()).status, await others.coil(3)]).toEqual([0, 0]);
});

test("off needs only the plant, and fails naming each output that did not confirm", async ({ site, modules }) => {
  await modules.set("coil", 0, 1);
  const plant = site.write("plant.toml", openValve(modules.place) + unpluggedValve(site));
  const { status, stdout, stderr } = await firstout(["off", plant], { cwd: site.folder });
  expect([status, stdout, await modules.coil(0)]).toEqual([1, "1 output confirmed Off\n", 0]);
  expect(stderr).toMatch(/no port .*XV9 \(coil 4 of FAR\) did not confirm Off/s);
  expect(await firstout(["off", site.write("bad.toml", "[plant")], { cwd: site.folder })).toMatchObject({ status: 2 });
});

test("off leaves a live server's modules alone", async ({ site, field }) => {
  const modules = await field("tcp");
  const unit = service(site, openValve(modules.place));
  await unit.start();
  await comesOn(modules);
  await Promise.all([modules.set("coil", 1, 1), modules.set("coil", 0, 1, 2)]);
  const plant = openValve(modules.place, { coil: 1 }) + device("FREE", "field", 2) + valve("XV2", "FREE", 0);
  const elsewhere = ["off", site.write("plant.toml", plant), "--data", `${site.data}2`];
  expect([(await unit.afterStop()).status, await modules.coil(0, 2)]).toEqual([1, 1]);
  expect(await firstout(elsewhere)).toMatchObject({ status: 1, stderr: expect.stringContaining("left alone") });
  expect([await modules.coil(0), await modules.coil(1), await modules.coil(0, 2)]).toEqual([1, 1, 0]);
});

const LISTEN = `
import socket, sys
s = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
s.bind(sys.argv[1])
print("listening", flush=True)
while True: print(s.recv(999).decode().strip(), flush=True)`;

test("systemd hears that it is ready, the scan's signs of life, and all through a slow stop", async ({
  site,
  field,
}) => {
  const [modules, address] = [await field("tcp"), join(site.folder, "notify")];
  const listener = spawn(PYTHON, ["-c", LISTEN, address]);
  let heard = "";
  listener.stdout.on("data", (text) => {
    heard += text;
  });
  try {
    await expect.poll(() => heard).toBe("listening\n");
    const env = { ...process.env, NOTIFY_SOCKET: address, WATCHDOG_USEC: "400000" };
    const under = ["sh", "-c", 'WATCHDOG_PID=$$ exec "$@"', "sh"];
    const plant = site.write("plant.toml", openValve(modules.place).replace("timeout_ms = 1000", "timeout_ms = 10000"));
    const server = await site.start(["run", plant, "--data", site.data], undefined, { env, under });
    await comesOn(modules);
    await expect.poll(() => heard).toMatch(/^listening\nREADY=1\n(WATCHDOG=1\n){3,}$/);

    // The stop cannot end while the module is frozen.
    modules.child.kill("SIGSTOP");
    server.signal("SIGTERM");
    await expect.poll(() => heard).toMatch(/STOPPING=1\n(EXTEND_TIMEOUT_USEC=\d+\nWATCHDOG=1\n){5}/);
    modules.child.kill("SIGCONT");
    expect(await server.run.ended).toMatchObject({ status: 0, stderr: expect.stringContaining("were written Off") });
    expect(await modules.coil(0)).toBe(0);
  } finally {
    listener.kill();
  }
});
