// A start that cannot go on writes Off first, unless the outputs are another server's.

import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { copyFileSync, mkdirSync, readFileSync, rmSync, symlinkSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { expect, firstout, test } from "../support/index.js";
import { reload } from "../support/reload.js";
import { ROOT, Server } from "../support/server.js";
import { bus, comesOn, device, openValve, runOpenValve, unpluggedValve, valve } from "../support/valves.js";

/** Runs a start that is to be refused. */
function start(site, plant, { data = site.data, listen, flags = [], under } = {}) {
  const server = new Server(["run", site.write("next.toml", plant), "--data", data, ...flags], listen, { under });
  site.servers.push(server);
  return server.run.ended;
}

test("whatever keeps a valid plant from starting, it writes Off and names what did not confirm", async ({
  site,
  modules,
}) => {
  const occupied = createServer().listen(0, "127.0.0.1");
  await once(occupied, "listening");
  const address = `127.0.0.1:${occupied.address().port}`;
  const folder = (name, fill) => {
    mkdirSync(join(site.folder, name));
    fill(join(name, "firstout.db"));
    return join(site.folder, name);
  };
  const newer = folder("newer", (database) => {
    copyFileSync(`${ROOT}tests/fixtures/firstout-0.2.0.db`, join(site.folder, database));
    const migration = "INSERT INTO _sqlx_migrations VALUES (9999, 'later', CURRENT_TIMESTAMP, 1, x'00', 0)";
    execFileSync("sqlite3", [join(site.folder, database), migration]);
  });
  const junk = site.write("junk", "junk");
  await site.addUser("operator");
  const obstacles = [
    ["is corrupt", { data: folder("damaged", (database) => site.write(database, "junk\n".repeat(999))) }],
    ["newer release", { data: newer }],
    ["if the disk is full", { under: ["prlimit", "--fsize=0"] }],
    ["Not a directory", { data: join(junk, "data") }],
    ["cannot listen", { listen: address }],
    ["invalid value", { listen: "127.0.0.1:http?" }],
    ["--tls-key", { flags: ["--tls-cert", junk] }],
    ["for TLS", { flags: ["--tls-cert", junk, "--tls-key", junk] }],
    ["Modbus server", { more: `[modbus_server]\nlisten = "${address}"\nbits = { 0 = "XV1.OUT_D" }\n` }],
    [
      "as `password_file`",
      { more: `[mqtt]\nbroker = "${address}"\ntopic = "t"\nuser = "u"\npassword_file = "none"\n` },
    ],
  ];
  try {
    for (const [reason, { more = "", ...how }] of obstacles) {
      await modules.set("coil", 0, "1 1");
      const { status, stderr } = await start(site, openValve(modules.place) + unpluggedValve(site) + more, how);
      expect([status, stderr], reason).toEqual([2, expect.stringContaining(reason)]);
      expect(stderr.match(/XV\d(?= .* did not confirm Off)/g), stderr).toEqual(["XV9"]);
      expect([await modules.coil(0), await modules.coil(1)], reason).toEqual([0, 1]);
    }
  } finally {
    occupied.close();
  }
  expect(await firstout(["journal", "verify", "--data", site.data])).toMatchObject({ status: 0 });
});

test("Off does not wait for a data folder that hangs, and neither does a signal", async ({ site, modules }) => {
  mkdirSync(site.data);
  const holder = spawn("flock", [site.data, "cat"], { stdio: ["pipe", "pipe", "inherit"] });
  holder.stdin.write("locked");
  await once(holder.stdout, "data");
  try {
    await modules.set("coil", 0, 1);
    const server = new Server(["run", site.write("plant.toml", openValve(modules.place)), "--data", site.data]);
    site.servers.push(server);
    await expect.poll(() => modules.coil(0)).toBe(0);
    expect(await server.stop("SIGQUIT")).toMatchObject({ status: 0, stdout: "" });
  } finally {
    holder.stdin.end();
  }
});

test("a refused start reaches a module behind many dead ones", async ({ site, field }) => {
  const modules = await field("tcp");
  await modules.set("coil", 0, 1);
  const dead = [3, 4, 5, 6, 7, 8].map(
    (unit) => device(`D${unit}`, "field", unit, 100) + valve(`X${unit}`, `D${unit}`, 0),
  );
  const plant = dead.join("") + openValve(modules.place);
  const { status, stderr } = await start(site, plant, { data: site.write("file", "") });
  expect([status, stderr, await modules.coil(0)]).toEqual([2, expect.stringContaining("6 outputs did not"), 0]);
});

for (const [change, edit, start] of [
  ["moves the output", (place) => openValve(place, { coil: 5 }), "fulfilled"],
  ["breaks the file", () => "[plant", "rejected"],
]) {
  test(`after a crash and an edit that ${change}, a start writes the old coil Off`, async ({ site, modules }) => {
    await (await runOpenValve(site, modules)).stop("SIGKILL");
    expect(await modules.coil(0)).toBe(1);
    expect(await Promise.allSettled([site.run(edit(modules.place))])).toMatchObject([{ status: start }]);
    expect(await modules.coil(0)).toBe(0);
  });
}

test("after a clean stop, a coil that the plant has given up is left alone", async ({ site, modules }) => {
  await (await runOpenValve(site, modules)).stop();
  await modules.set("coil", 0, 1);
  await site.run(openValve(modules.place, { coil: 5 }));
  expect(await modules.coil(0)).toBe(1);
});

test("a data folder that was copied from another machine brings no outputs with it", async ({ site, modules }) => {
  await (await runOpenValve(site, modules)).stop("SIGKILL");
  const record = JSON.parse(readFileSync(join(site.data, "outputs.json")));
  site.write("data/outputs.json", JSON.stringify({ ...record, machine: "another" }));
  const server = await site.run(openValve(modules.place, { coil: 5 }));
  await expect.poll(() => server.run.stderr).toContain("on another machine");
  expect(await modules.coil(0)).toBe(1);
});

for (const mode of ["rtu", "tcp"]) {
  test(`a second server on a live plant touches nothing, over ${mode}`, async ({ site, field }) => {
    const [modules, others] = await Promise.all([field(mode), field("tcp")]);
    await runOpenValve(site, modules);
    const alias = mode === "tcp" ? modules.place.replace("127.0.0.1", "localhost") : join(site.folder, "by-id");
    if (mode === "rtu") symlinkSync(modules.place, alias);
    // The live server would put its own coil back, but nobody restores these two.
    await Promise.all([modules.set("coil", 1, 1), others.set("coil", 0, 1)]);
    const free = bus("other", others.place) + device("RIO2", "other", 1) + valve("XV2", "RIO2", 0);
    const second = (place) => openValve(place, { coil: 1 }) + free;

    for (const [plant, data, reason] of [
      [second(modules.place), site.data, site.data],
      [openValve(others.place), site.data, site.data],
      [second(modules.place), `${site.data}2`, "another Firstout process"],
      [second(modules.place), site.write("unusable", ""), "another Firstout process"],
      [second(alias), `${site.data}2`, "another Firstout process"],
    ]) {
      expect(await start(site, plant, { data })).toMatchObject({ status: 2, stderr: expect.stringContaining(reason) });
    }
    rmSync(site.data, { recursive: true });
    expect(await start(site, second(modules.place))).toMatchObject({ status: 2 });
    expect([await modules.coil(0), await modules.coil(1), await others.coil(0)]).toEqual([1, 1, 1]);
  });
}

test("two plants may share a gateway, but a reload cannot take the other's unit", async ({ site, field }) => {
  const modules = await field("tcp");
  await runOpenValve(site, modules);
  const neighbour = site.write("neighbour.toml", openValve(modules.place, { unit: 2 }));
  const other = await site.start(["run", neighbour, "--data", `${site.data}2`]);
  await comesOn(modules, 0, 2);
  const moved = openValve(modules.place, { unit: 2, coil: 1 });
  expect(await reload(site, moved)).toMatchObject({ status: 1, stderr: expect.stringContaining("another Firstout") });
  expect([await modules.coil(0), await modules.coil(1, 2)]).toEqual([1, 0]);

  await other.stop();
  expect(await reload(site, moved)).toMatchObject({ status: 0 });
  await expect(site.start(other.args)).rejects.toThrow("another Firstout process");
  await site.start(["run", site.write("neighbour.toml", openValve(modules.place)), "--data", `${site.data}2`]);
  await comesOn(modules);
});
