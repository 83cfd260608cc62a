// Off is written, not inferred: modules that mislead the real binary, judged by their relays.

import { expect, firstout, test } from "../support/index.js";
import { feedValve } from "../support/plants.js";

const doubts = async (client) =>
  (await client.get("alarms")).alarms.filter(({ message }) => message.includes("Off cannot be confirmed"));

test("a coupler that reads an input back for a coil is written Off, and is not believed", async ({
  running: { server, operator },
  modules,
}) => {
  await modules.actAsCoupler();
  // Input 1 trips. Input 0 is still 1, so the coil goes on reading On.
  await modules.set("discrete_input", 1, 0);
  await expect.poll(() => modules.coil(0)).toBe(0);
  await expect.poll(() => doubts(operator)).toMatchObject([{ tag: "RIO1", priority: "high" }]);

  // Now it happens to read Off, and so cannot show that something else has switched the relay On.
  await modules.set("discrete_input", 0, 0);
  await operator.sees("ZS101.OUT_D", 0);
  for (const _ of [1, 2]) {
    await modules.set("coil", 0, 1);
    await expect.poll(() => modules.coil(0)).toBe(0);
  }
  await expect.poll(async () => (await operator.get("blocks/XV101")).status.OUT_D).toBe("Bad");
  expect(await doubts(operator)).toMatchObject([{ active: true }]);
  expect((await server.stop()).stderr).toContain("XV101 (coil 0 of RIO1) did not confirm Off");
});

test("a trip writes Off though the coil already reads Off", async ({ running, modules }) => {
  await modules.actAsCoupler();
  await modules.set("discrete_input", 0, 0);
  await running.operator.sees("ESD1.STATE1", "Tripped");
  await expect.poll(() => modules.coil(0)).toBe(0);
});

test("the doubt about a read-back that fell ends when it follows the next On", async ({ running, modules }) => {
  const { operator } = running;
  await modules.set("coil", 0, 0);
  await operator.sees("XV101.OUT_D_STATE", "Off - Ready to Reset");
  await expect.poll(() => doubts(operator)).toMatchObject([{ active: true }]);
  await operator.command("XV101.RESET", 1);
  await expect.poll(() => doubts(operator)).toMatchObject([{ active: false }]);
  expect([await modules.coil(0), (await operator.get("blocks/XV101")).status.OUT_D]).toEqual([1, "Good"]);
});

for (const code of [5, 15]) {
  test(`a module that is silent on function ${code} is written Off with the other`, async ({ site, modules }) => {
    const second = `[block.XV102]\ntype = "LSDO"\nCAS_IN_D = "ESD1.EFFECT1"\nIO_OUT = { device = "RIO1", coil = 1 }`;
    await modules.set("coil", 0, "1 1");
    await modules.ignoreFunction(code);
    await site.run(feedValve(modules.place) + (code === 15 ? second : ""));
    await expect.poll(async () => [await modules.coil(0), await modules.coil(1)]).toEqual([0, code === 15 ? 0 : 1]);
  });
}

test("unit 0 is refused beside another unit, and accepted alone", async ({ site }) => {
  const alone = feedValve("127.0.0.1:1")
    .replace(/port = (".*")\nbaud.*/, "tcp = $1")
    .replace("unit = 1", "unit = 0");
  expect(await firstout(["check", site.write("alone.toml", alone)])).toMatchObject({ status: 0 });
  const shared = site.write("shared.toml", `${alone}\n[device.RIO2]\nbus = "field"\nunit = 2\n`);
  for (const command of [["check"], ["run", "--data", site.data, "--listen", "127.0.0.1:0"]]) {
    const { status, stdout, stderr } = await firstout([...command, shared]);
    expect([status, stdout + stderr]).toEqual([2, expect.stringContaining("unit 0 is a broadcast")]);
  }
});
