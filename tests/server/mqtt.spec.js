// Forwarding to Debian's Mosquitto.

import { copyFileSync, mkdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { expect, firstout } from "../support/index.js";
import { CLIENT_CERTIFICATE_PORT, exampleIn, metric, PLAIN_PORT, test } from "../support/outlets.js";
import { feedValve } from "../support/plants.js";
import { ROOT } from "../support/server.js";

const DESK = exampleIn("mqtt").split("[mqtt]")[0];
const upTo = (count) => Array.from({ length: count }, (_, index) => index + 1);
const alarms = async (client) => JSON.stringify(await client.get("alarms"));

async function start(site, plant) {
  await site.addUser("operator");
  const server = await site.run(plant);
  return { server, operator: await server.signIn("operator") };
}

/** Waits until the collector has the whole journal, in order and as the API gives it. */
async function hasAll(broker, client) {
  await expect(async () => {
    const journal = await client.events();
    expect(broker.events().map(({ instance, hash, ...event }) => event)).toEqual(journal);
    expect(await metric(client, "mqtt_backlog")).toBe(0);
  }).toPass({ intervals: [50, 100], timeout: 30_000 });
}

test("no event is missing when the broker and the server are killed in turn", async ({ site, modules, broker }) => {
  await broker.start();
  await modules.set("discrete_input", 0, "1 1");
  const { server, operator } = await start(site, feedValve(modules.place) + broker.table());
  const runAndTrip = async () => {
    await operator.sees("ESD1.STATE1", "Ready to Reset");
    await operator.command("ESD1.RESET1", 1);
    await expect.poll(() => modules.coil(0), { intervals: [20] }).toBe(1);
    await modules.set("discrete_input", 0, 0);
    await expect.poll(() => modules.coil(0), { intervals: [20] }).toBe(0);
    await modules.set("discrete_input", 0, 1);
  };
  await broker.shows("status", { online: true });
  const firstOnline = broker.messages.findIndex(({ topic }) => topic.endsWith("/status"));
  expect(broker.messages.slice(0, firstOnline).map(({ topic }) => topic)).toContain("site/a/blocks/XV101");
  await broker.shows("blocks/ESD1", { values: { STATE1: "Ready to Reset" }, status: { EFFECT1: "Good" } });
  await hasAll(broker, operator);

  // What is sent to a frozen broker is never acknowledged, and dies with it.
  broker.child.kill("SIGSTOP");
  await runAndTrip();
  await broker.stop();
  await runAndTrip();
  await expect.poll(() => alarms(operator), { intervals: [100] }).toContain("Nothing is forwarded to the MQTT broker");
  expect(await metric(operator, "mqtt_up")).toBe(0);
  await server.stop("SIGKILL");
  const second = await site.restart(server);
  await runAndTrip();
  await broker.start();
  await expect.poll(() => metric(operator, "mqtt_up"), { intervals: [100] }).toBe(1);
  await hasAll(broker, operator);

  await operator.sees("ESD1.STATE1", "Ready to Reset");
  await operator.command("ESD1.RESET1", 1);
  await broker.shows("blocks/XV101", { values: { OUT_D: 1 } });
  await second.stop("SIGKILL");
  await broker.shows("status", { online: false });
  const third = await site.restart(server);
  await broker.shows("status", { online: true });
  expect(broker.retained("blocks/XV101").values.OUT_D).toBe(0);
  await hasAll(broker, operator);

  expect(await third.stop()).toMatchObject({ status: 0 });
  await broker.shows("status", { online: false });
  const { message, hash, instance } = broker.events().at(-1);
  expect(message).toContain("Stopped by SIGTERM");
  expect(await firstout(["journal", "verify", "--head", hash, "--data", site.data])).toMatchObject({ status: 0 });
  expect(broker.retained("status")).toEqual({ online: false, instance });
  expect(broker.log).not.toContain("SUBSCRIBE from firstout");
});

test("a broker that falls silent is given up, and gets the events when it wakes", async ({ site, broker }) => {
  await broker.start();
  const { operator } = await start(site, DESK + broker.table(PLAIN_PORT));
  await broker.shows("status", { online: true });
  broker.child.kill("SIGSTOP");
  await operator.command("ESD.RESET1", 1);
  await expect.poll(() => metric(operator, "mqtt_up"), { intervals: [200], timeout: 40_000 }).toBe(0);
  expect(await metric(operator, "mqtt_backlog")).toBeGreaterThan(0);
  broker.child.kill("SIGCONT");
  await hasAll(broker, operator);
});

test("each refusal is named, and is put right without a restart or a lost event", async ({ site, broker }) => {
  const authority = readFileSync(join(site.folder, "ca.pem"), "utf8");
  site.write("mqtt.password", "wrong");
  broker.permit("elsewhere/#");
  const certificate = 'certificate_file = "unit.pem"\nkey_file = "unit.key"';
  const table = broker.table(CLIENT_CERTIFICATE_PORT).replace("ca.pem", "stranger.pem");
  await broker.start();
  const { operator } = await start(site, DESK + table + certificate);
  const says = (cause) => expect.poll(() => operator.get("/diagnostics"), { intervals: [20] }).toContain(cause);

  await says("TLS failed: invalid peer certificate");
  site.write("stranger.pem", `\ufeff${authority.replaceAll("\n", "\r\n")}`);
  await says("refuses the user or the password");
  site.write("mqtt.password", Buffer.from("\ufeffpässword 1\r\n", "utf16le"));
  await says("does not let it publish there");
  broker.permit("site/#");
  broker.child.kill("SIGHUP");
  await hasAll(broker, operator);
});

for (const limit of ["max_packet_size", "message_size_limit"]) {
  test(`a long backlog gets past messages that are over the broker's ${limit}`, async ({ site, broker }) => {
    const plant = (text) =>
      `${DESK}${upTo(120)
        .map((n) => `[block.C${n}]\ntype = "LSCEM"\ndescription = "${text}"\nCAUSE1 = 1\nMATRIX = { EFFECT1 = [1] }\n`)
        .join("")}[block.WIDE]\ntype = "LSCEM"\nCAUSE200 = 1\n${broker.table()}`;
    await (await site.run(plant("a".repeat(200)))).stop();
    await broker.start(`${limit} 2000`);
    const { operator } = await start(site, plant("b".repeat(200)));
    await broker.shows("status", { online: true });
    const count = (await operator.events()).length;
    expect(count).toBeGreaterThan(200);
    const arrived = () => broker.events().map(({ seq }) => seq);
    await expect.poll(arrived).toEqual(expect.arrayContaining(upTo(count)));
    // The other limit is found only by a refusal, which later events overtake.
    if (limit === "max_packet_size") expect(arrived().slice(0, count)).toEqual(upTo(count));
    expect(broker.events().filter((event) => event.shortened)).toMatchObject([
      { message: expect.stringContaining("changed from"), detail: null },
    ]);
    expect(broker.retained("blocks/WIDE")).toMatchObject({ tag: "WIDE", shortened: true });
  });
}

test("a restart sends nothing again and clears a removed block, and a new address gets everything", async ({
  site,
  broker,
}) => {
  await broker.start();
  const session = async (plant) => {
    const [before, server] = [broker.on("events").length, await site.run(plant)];
    await broker.shows("status", { online: true });
    await server.stop();
    await broker.shows("status", { online: false });
    return broker.on("events").slice(before);
  };
  const first = await session(`${DESK}[block.OLD]\ntype = "LSNOT"${broker.table()}`);
  expect((await session(DESK + broker.table()))[0].seq).toBe(first.at(-1).seq + 1);
  expect(broker.on("blocks/OLD")).toMatchObject([{ tag: "OLD" }, null]);
  expect((await session(DESK + broker.table(PLAIN_PORT)))[0]).toEqual(first[0]);
});

test("a released database is forwarded, a restore begins a new instance, and an archive's gap is told", async ({
  site,
  broker,
}) => {
  const journal = async (...args) =>
    expect(await firstout(["journal", ...args, "--data", site.data])).toMatchObject({ status: 0 });
  const session = async () => {
    const server = await site.run(DESK + broker.table());
    await broker.shows("status", { online: true });
    await server.stop();
    await broker.shows("status", { online: false });
  };
  mkdirSync(site.data);
  copyFileSync(`${ROOT}tests/fixtures/firstout-0.1.0.db`, join(site.data, "firstout.db"));
  await broker.start();
  await journal("backup", "--out", join(site.folder, "backup.db"));
  await session();
  const old = broker.events();
  expect(old.map(({ seq }) => seq)).toEqual(upTo(old.length));

  rmSync(site.data, { recursive: true });
  await journal("restore", "--from", join(site.folder, "backup.db"));
  await session();
  const [restore] = broker.events().slice(old.length);
  expect(restore.message).toContain("Restored from");
  expect(restore.seq).toBeLessThan(old.length);
  expect(restore.instance).not.toBe(old[0].instance);
  expect(broker.retained("status").instance).toBe(restore.instance);

  const unsent = broker.events().at(-1).seq + 1;
  await site.addUser("viewer");
  await journal("archive", "--before", "2200-01-01", "--out", join(site.folder, "archive.db"));
  await session();
  expect(broker.events().filter(({ message }) => message.includes("before they were forwarded"))).toMatchObject([
    { message: expect.stringContaining(`Records ${unsent} to ${unsent} `) },
  ]);
});

test("a file that cannot be used is a warning at its line, and refuses a run", async ({ site, broker }) => {
  site.write("two-lines", "unit\nsecret\n");
  for (const [from, to, cause] of [
    ["mqtt.password", "missing", "No such file"],
    ["mqtt.password", "two-lines", "on one line"],
    ["ca.pem", "ca.key", "no PEM certificate"],
    ["unit.key", "ca.key", "does not go with"],
  ]) {
    const text = `${DESK}${broker.table()}certificate_file = "unit.pem"\nkey_file = "unit.key"`.replace(from, to);
    const line = text.split("\n").findIndex((line) => line.includes(to)) + 1;
    const report = (level) => expect.stringMatching(new RegExp(`plant.toml:${line}:\\d+: ${level}: .*${cause}`));
    const plant = site.write("plant.toml", text);
    expect(await firstout(["check", plant])).toMatchObject({ status: 0, stderr: report("warning") });
    expect(await firstout(["run", plant, "--data", site.data])).toMatchObject({ status: 2, stderr: report("error") });
  }
});
