// The read-only Modbus TCP server, as a control system sees it.

import { once } from "node:events";
import { connect, createServer } from "node:net";
import { expect, firstout } from "../support/index.js";
import { PYTHON } from "../support/modules.js";
import { exampleIn, MODBUS_PORT, metric, test } from "../support/outlets.js";
import { feedValve } from "../support/plants.js";
import { ROOT } from "../support/server.js";

const desk = (host, keys = "") =>
  exampleIn("modbus-server").replace('"127.0.0.1:5020"', `"${host}:${MODBUS_PORT}"\n${keys}`);
/** Registers 1 and 2 of the desk plant, for unit 7, and their answer. */
const request = (id) => `000${id}00000006070400010002`;
const answer = (id) => `000${id}0000000707040400000002`;

async function open(host, localAddress) {
  const socket = connect({ host, port: MODBUS_PORT, localAddress, noDelay: true }).on("error", () => {});
  const peer = { received: "", closed: new Promise((resolve) => socket.on("close", resolve)) };
  socket.on("data", (bytes) => {
    peer.received += bytes.toString("hex");
  });
  peer.send = (hex) => new Promise((resolve) => socket.write(Buffer.from(hex, "hex"), resolve));
  peer.gets = (hex) => expect.poll(() => peer.received, { intervals: [10, 50] }).toBe(hex);
  await once(socket, "connect");
  return peer;
}

test("values and status follow the field, and every write is refused", async ({ site, modules, dcs }) => {
  await modules.set("discrete_input", 0, "1 1");
  await modules.set("input_register", 0, 8002);
  await site.addUser("operator");
  const server = await site.run(`${feedValve(modules.place).replace("20000]", '20000], signal = "4-20mA"')}
[modbus_server]
listen = "${dcs.host}:${MODBUS_PORT}"
bits = { 0 = "XV101.OUT_D", 1 = { status = "PT101.OUT" }, 8 = "ESD1.FIRST_OUT1" }
[modbus_server.registers]
0 = "ESD1.STATE1"
1 = "PT101.OUT"
3 = { value = "PT101.OUT", format = "i16", factor = 10 }
4 = { status = "PT101.OUT" }
9 = "heartbeat"`);
  const operator = await server.signIn("operator");
  await operator.sees("ESD1.STATE1", "Ready to Reset");
  // 1000.5 as f32.
  await expect.poll(() => dcs.read("input_registers", 0, 6)).toEqual([4, 0x447a, 0x2000, 10005, 1, 0]);
  await operator.command("ESD1.RESET1", 1);
  await expect.poll(() => dcs.read("discrete_inputs", 0, 2)).toEqual([1, 1]);
  await expect.poll(() => modules.coil(0)).toBe(1);

  for (const [method, named] of [
    ["write_coil", { address: 0, value: false }],
    ["write_coils", { address: 0, values: [false] }],
    ["write_register", { address: 0, value: 0 }],
    ["write_registers", { address: 0, values: [0] }],
    ["mask_write_register", { address: 0 }],
    ["readwrite_registers", { read_count: 1, values: [0] }],
  ]) {
    expect(await dcs.call(method, named), method).toEqual({ exception: 1 });
  }
  expect(await modules.coil(0)).toBe(1);
  expect(await metric(operator, "modbus_server_refused_writes_total")).toBe(6);

  await modules.set("discrete_input", 1, 0);
  await modules.set("input_register", 0, 0);
  await expect.poll(() => dcs.read("holding_registers", 0, 5)).toEqual([0, 0x7fc0, 0, 0x8000, 4]);
  expect(await dcs.read("coils", 0, 10)).toEqual([0, 0, 0, 0, 0, 0, 0, 0, 0, 1]);
  const beat = await dcs.read("input_registers", 9, 1);
  await expect.poll(async () => (await dcs.read("input_registers", 9, 1))[0]).toBeGreaterThan(beat[0]);
  expect(await dcs.read("input_registers", 10, 5)).toEqual({ exception: 2 });
  expect(await dcs.read("input_registers", 2, 2)).toEqual({ exception: 2 });
  await expect.poll(() => operator.events("kind=refusal")).toMatchObject([{ detail: { client: "127.0.0.1" } }]);
});

test("frames may come split or together, and one that is not Modbus ends only its own connection", async ({
  site,
  dcs,
}) => {
  await site.run(desk(dcs.host));
  await expect.poll(() => dcs.read("input_registers", 1, 3)).toEqual([0, 2, 0]);
  const peer = await open(dcs.host);
  for (const byte of request(1).match(/../g)) await peer.send(byte);
  await peer.send(request(2) + request(3).slice(0, 10));
  await peer.gets(answer(1) + answer(2));
  await peer.send(request(3).slice(10));
  await peer.gets(answer(1) + answer(2) + answer(3));

  for (const [pdu, refusal] of [
    ["0400000000", "8403"],
    ["040000007e", "8403"],
    ["01000007d1", "8103"],
    ["0400", "8403"],
    ["04ffff0002", "8402"],
    ["2b0e0100", "ab01"],
  ]) {
    peer.received = "";
    await peer.send(`00010000000${pdu.length / 2 + 1}ff${pdu}`);
    await peer.gets(`000100000003ff${refusal}`);
  }
  for (const frame of ["0001000000ff01", "00010000000101", "000100010006010400000001"]) {
    const stranger = await open(dcs.host);
    await stranger.send(frame);
    await stranger.closed;
    expect(stranger.received).toBe("");
  }
  expect(await dcs.read("input_registers", 1, 3)).toEqual([0, 2, 0]);
});

test("silent clients take no seat from one that asks, and `allow` keeps others out", async ({ site, dcs }) => {
  await site.addUser("viewer");
  const viewer = await (await site.run(desk(dcs.host, 'allow = ["127.0.0.1"]'))).signIn("viewer");
  const asker = await open(dcs.host, "127.0.0.1");
  await asker.send(request(1));
  await asker.gets(answer(1));
  const silent = [];
  while (silent.length < 40) silent.push(await open(dcs.host, "127.0.0.1"));
  await Promise.all(silent.slice(0, 9).map((peer) => peer.closed));
  await asker.send(request(2));
  await asker.gets(answer(1) + answer(2));
  expect(await metric(viewer, "modbus_server_clients")).toBe(32);

  await (await open(dcs.host, "127.0.0.2")).closed;
  expect(await viewer.get("/diagnostics")).toContain("1, last 127.0.0.2");
});

test("a stalled scan is answered with an exception, not with its last values", async ({ site, dcs }) => {
  const args = ["run", site.write("plant.toml", desk(dcs.host)), "--data", site.data];
  const server = await site.start(args, undefined, { under: [PYTHON, `${ROOT}tests/support/stall_scan.py`] });
  await expect.poll(() => dcs.read("input_registers", 1, 3)).toEqual([0, 2, 0]);
  server.signal("SIGUSR1");
  await expect.poll(() => dcs.read("input_registers", 1, 3), { intervals: [20] }).toEqual({ exception: 4 });
});

test("a port that is taken refuses a run, and the demo of the same plant opens no outlet", async ({ site, dcs }) => {
  let visits = 0;
  const other = createServer(() => visits++).listen(MODBUS_PORT, dcs.host);
  await once(other, "listening");
  const address = `${dcs.host}:${MODBUS_PORT}`;
  const plant = site.write("plant.toml", `${desk(dcs.host)}\n[MQTT]\nbroker = "${address}"\ntopic = "a"\ntls = false`);
  expect(await firstout(["run", plant, "--data", site.data, "--listen", "127.0.0.1:0"])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining(`the Modbus server cannot listen on ${address}`),
  });
  const viewer = await (await site.demo("--plant", plant)).signIn("viewer");
  expect(await viewer.get("/metrics")).not.toMatch(/mqtt|modbus_server/);
  expect(visits).toBe(0);
  other.close();
});
