// Buses and modules, as the running server sees them.

import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "../support/index.js";
import { feedValve } from "../support/plants.js";

const overTcp = (plant, framing) => plant.replace(/port = (".*")\nbaud.*/, `tcp = $1\nframing = "${framing}"`);
const statusOf = async (client, tag) => (await client.get(`blocks/${tag}`)).status.OUT_D;
const reports = async (client, ...kinds) =>
  (await client.events("kind=device")).filter(({ detail }) => kinds.includes(detail.event));
const secondUnit = (bus, limits) => `
[device.RIO2]
bus = "${bus}"
unit = 2
${limits}

[block.ZS201]
type = "LSDI"
IO_IN = { device = "RIO2", discrete_input = 0 }

[block.XV201]
type = "LSDO"
CAS_IN_D = "ESD1.EFFECT1"
IO_OUT = { device = "RIO2", coil = 5 }
`;

async function startAndReset(site, plant) {
  await site.addUser("operator");
  const operator = await (await site.run(plant)).signIn("operator");
  await operator.sees("ESD1.STATE1", "Ready to Reset");
  await operator.command("ESD1.RESET1", 1);
  return operator;
}

for (const [mode, framing] of [
  ["tcp", "tcp"],
  ["rtu-over-tcp", "rtu"],
]) {
  test(`a trip on a ${mode} bus drops its coil and one on a serial bus`, async ({ site, field }) => {
    const [gateway, serial] = await Promise.all([field(mode), field("rtu")]);
    await gateway.set("discrete_input", 0, "1 1");
    const second = `[bus.serial]\nport = "${serial.place}"\nbaud = 115200\n`;
    const device = secondUnit("serial", "timeout_ms = 1000\nstale_ms = 10000");
    await startAndReset(site, overTcp(feedValve(gateway.place), framing) + second + device);
    const coils = async () => [await gateway.coil(0), await serial.coil(5, 2)];
    await expect.poll(coils).toEqual([1, 1]);
    await gateway.set("discrete_input", 1, 0);
    await expect.poll(coils).toEqual([0, 0]);
  });
}

test("a port that is missing at the start is reported, and picked up when it appears", async ({ site, modules }) => {
  const port = join(site.folder, "adapter");
  await modules.set("discrete_input", 0, "1 1");
  await site.addUser("viewer");
  const viewer = await (await site.run(feedValve(port))).signIn("viewer");
  expect([await statusOf(viewer, "ZS101"), await viewer.value("ESD1.STATE1")]).toEqual(["No Comm", "Tripped"]);
  await expect.poll(() => reports(viewer, "port_lost")).toMatchObject([{ message: expect.stringContaining(port) }]);
  symlinkSync(modules.place, port);
  await viewer.sees("ESD1.STATE1", "Ready to Reset");
  await expect.poll(() => reports(viewer, "port_lost", "port_back")).toHaveLength(2);
});

test("a dead unit leaves the other Good, and its loss and return are journalled once each", async ({ site, field }) => {
  const modules = await field("simulated");
  await modules.set("discrete_input", 0, "1 1");
  const plant = feedValve(modules.place) + secondUnit("field", "timeout_ms = 200\nstale_ms = 1500");
  const operator = await startAndReset(site, plant);
  const timeouts = async () =>
    Number(/timeouts_total\{device="RIO2".*\} (\d+)/.exec(await operator.get("/metrics"))[1]);
  await modules.silence(2, true);
  await expect.poll(() => statusOf(operator, "ZS201")).toBe("No Comm");
  await expect.poll(timeouts, { intervals: [100] }).toBeGreaterThan(4);
  await modules.silence(2, false);
  await expect.poll(() => statusOf(operator, "ZS201")).toBe("Good");
  await expect
    .poll(() => reports(operator, "device_lost", "device_back"))
    .toMatchObject([
      { tag: "RIO2", detail: { event: "device_lost" } },
      { tag: "RIO2", detail: { event: "device_back" } },
    ]);
  // Only the output on the dead unit has tripped.
  expect([await modules.coil(0), (await operator.get("first-outs")).first_outs]).toMatchObject([1, [{ tag: "XV201" }]]);
});

test("frozen modules turn inputs Bad and trip, and their return restarts nothing", async ({ site, modules }) => {
  await modules.set("discrete_input", 0, "1 1");
  const operator = await startAndReset(site, feedValve(modules.place).replace("stale_ms = 10000", "stale_ms = 2500"));
  await expect.poll(() => modules.coil(0)).toBe(1);
  modules.child.kill("SIGSTOP");
  await operator.sees("ESD1.STATE1", "Tripped");
  expect(await statusOf(operator, "ZS101")).toBe("No Comm");
  modules.child.kill("SIGCONT");
  await operator.sees("ESD1.STATE1", "Ready to Reset");
  await expect.poll(() => modules.coil(0)).toBe(0);
});

test("a stop that cannot reach an output does not claim to have written it Off", async ({ site }) => {
  const { stderr } = await (await site.run(feedValve(join(site.folder, "no-port")))).stop();
  expect(stderr).toContain("Stopped by SIGTERM; 1 output did not confirm Off");
});
