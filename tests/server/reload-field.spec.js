// Online change of channels, modules and buses.

import { expect, test } from "../support/index.js";
import { feedValve, header } from "../support/plants.js";
import { reload, reloaded } from "../support/reload.js";

const onGateway = (address) => `
[bus.gateway]
tcp = "${address}"

[device.RIO2]
bus = "gateway"
unit = 2
timeout_ms = 1000
stale_ms = 10000

[block.ZS201]
type = "LSDI"
IO_IN = { device = "RIO2", discrete_input = 3 }

[block.XV201]
type = "LSDO"
CAS_IN_D = "ZS201.OUT_D"
IO_OUT = { device = "RIO2", coil = 5 }
`;

test("a cause moves to a spare input without a trip, because that is read first", async ({
  site,
  modules,
  running,
}) => {
  const moved = feedValve(modules.place).replace("discrete_input = 1", "discrete_input = 7");
  expect((await reload(site, moved, "n")).stdout).toContain("XV101 (Feed valve) goes Off at once");
  await modules.set("discrete_input", 7, 1);
  expect(await reloaded(site, moved)).toContain("No output moves");
  expect(await running.operator.value("ESD1.STATE1")).toBe("Normal");
  await modules.set("discrete_input", 7, 0);
  await expect.poll(() => modules.coil(0)).toBe(0);
});

test("an output on another coil leaves the old one Off, and waits for a reset", async ({ site, modules, running }) => {
  await modules.set("coil", 4, 1);
  const shown = await reloaded(site, feedValve(modules.place).replace("coil = 0", "coil = 4"));
  expect(shown).toMatch(/stay Off until an operator resets them\n {2}XV101/);
  expect([await modules.coil(0), await modules.coil(4)]).toEqual([0, 0]);
  await running.operator.command("XV101.RESET", 1);
  await expect.poll(() => modules.coil(4)).toBe(1);
  expect((await running.server.stop()).stderr).toContain("the outputs were written Off");
  expect(await modules.coil(4)).toBe(0);
});

test("a bus comes and goes, and comes again, while the other runs on", async ({ site, modules, field, running }) => {
  const [plant, gateway] = [feedValve(modules.place), await field("tcp")];
  await gateway.set("discrete_input", 3, 1, 2);
  for (const _ of [1, 2]) {
    expect(await reloaded(site, plant + onGateway(gateway.place))).toContain("XV201 goes On at once");
    await expect.poll(() => gateway.coil(5, 2)).toBe(1);
    expect(await running.operator.get("/metrics")).toContain("RIO2");
    expect(await reloaded(site, plant)).toContain("XV201 goes Off at once");
    expect(await gateway.coil(5, 2)).toBe(0);
    expect(await running.operator.get("/metrics")).not.toContain("RIO2");
  }
  expect([await running.operator.value("ESD1.STATE1"), await modules.coil(0)]).toEqual(["Normal", 1]);
});

test("an address that the module lacks is refused before it can do harm", async ({ site, modules, running }) => {
  const spare = '[block.PT9]\ntype = "LSAI"\nIO_IN = { device = "RIO1", input_register = 5000 }';
  expect(await reload(site, feedValve(modules.place) + spare)).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/RIO1 answers, but will not read .*5000 for PT9.*Nothing was changed/),
  });
  expect([await running.operator.value("ESD1.STATE1"), await modules.coil(0)]).toEqual(["Normal", 1]);
});

test("other line settings make it another line: all on it goes Off, and then runs again", async ({
  site,
  modules,
  running,
}) => {
  const shown = await reloaded(site, feedValve(modules.place).replace("115200", "57600").replace("= 20", "= 40"));
  expect(shown).toMatch(/count as Bad\n {2}ZS101.*XV101 \(Feed valve\) goes Off at once/s);
  expect(await modules.coil(0)).toBe(0);
  await running.operator.sees("ESD1.STATE1", "Ready to Reset");
  await expect.poll(async () => (await running.operator.get("blocks/XV101")).status.OUT_D).toBe("Good");
  await running.operator.command("ESD1.RESET1", 1);
  await expect.poll(() => modules.coil(0)).toBe(1);
});

test("a watchdog that the module does not have is refused, and the plant runs on", async ({
  site,
  modules,
  running,
}) => {
  site.write("other.toml", 'description = "Another model"\n[watchdog]\nkind = "manual"\nenabled = { coil = 9000 }\n');
  const plant = feedValve(modules.place).replace("unit = 1", '$&\nprofile = "other.toml"\nwatchdog_ms = 10000');
  expect((await reload(site, plant)).stderr).toMatch(/will not read coil 9000.*Nothing was changed/);
  expect([await running.operator.value("XV101.OUT_D"), await modules.coil(0)]).toEqual([1, 1]);
});

test("a silent module: an output can be added to it, and one that is removed goes Off once it answers", async ({
  site,
  field,
}) => {
  const modules = await field("simulated");
  const output = (n) => `[block.X${n}]\ntype = "LSDO"\nCAS_IN_D = 1\nIO_OUT = { device = "RIO1", coil = ${n} }\n`;
  const base = header(modules.place).replace(
    "timeout_ms = 1000\nstale_ms = 10000",
    "timeout_ms = 250\nstale_ms = 2000",
  );
  await site.addUser("viewer");
  const viewer = await (await site.run(base + output(0))).signIn("viewer");
  await expect.poll(() => modules.coil(0)).toBe(1);
  await modules.silence(1, true);
  await viewer.sees("X0.OUT_D", 0);

  const { status, stdout } = await reload(site, base + output(1), "", "--yes");
  expect([status, stdout]).toEqual([
    0,
    expect.stringMatching(/as Bad\n {2}X1.*MAY STAY ON\n {2}X0.*No output moves.*X0 .* did not confirm Off/s),
  ]);
  expect(JSON.stringify(await viewer.get("alarms"))).toContain("may still be On");
  expect(await modules.coil(0)).toBe(1);
  await modules.silence(1, false);
  await expect.poll(() => modules.coil(0)).toBe(0);
});

test("a module that moves to another connection to its gateway is said to move", async ({ site, field }) => {
  const gateway = await field("tcp");
  const plant = (bus) => `plant.name = "Twins"\nbus.a.tcp = "${gateway.place}"\nbus.b.tcp = "${gateway.place}"
device.D = { bus = "${bus}", unit = 1, timeout_ms = 1000, stale_ms = 10000 }
block.X = { type = "LSDO", CAS_IN_D = 1, IO_OUT = { device = "D", coil = 0 } }`;
  await site.run(plant("a"));
  await expect.poll(() => gateway.coil(0)).toBe(1);
  expect((await reload(site, plant("b"), "n")).stdout).toMatch(/X: its channel changed.*X goes Off at once/s);
  expect(await gateway.coil(0)).toBe(1);
});
