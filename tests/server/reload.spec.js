// Online change: what is kept, what is shown and recorded, and what leaves the plant alone.

import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { expect, firstout, test } from "../support/index.js";
import { feedValve } from "../support/plants.js";
import { proposed, reload, reloaded } from "../support/reload.js";
import { Socket } from "../support/socket.js";

const fingerprintOf = async (client) => (await Socket.open(client, [])).snapshot.fingerprint;
const renamed = (plant) => plant.replace("Feed valve", "Main feed valve");
const rewired = (plant) => plant.replace("EFFECT1 = [1, 2]", "EFFECT1 = [1]");
/** In front, so that every slot moves. */
const withBlockInFront = (plant) => plant.replace("[block.ZS101]", '[block.GATE]\ntype = "LSAND"\nIN_D1 = 1\n$&');

async function force(site, server) {
  await site.addUser("maintenance");
  const maintenance = await server.signIn("maintenance");
  await maintenance.command("ESD1.FORCE_PERMIT", 1, "Work order 7");
  await maintenance.command("ESD1.FORCE_EFFECT1", "Force Normal", "Work order 7");
}

test("a new description keeps the plant running with its force, and is recorded", async ({
  site,
  modules,
  running,
}) => {
  const { server, operator } = running;
  await force(site, server);
  const socket = await Socket.open(operator, ["XV101.OUT_D", "ESD1.STATE1"]);
  const [before, { overrides }] = [socket.snapshot.fingerprint, await operator.get("overrides")];
  const seen = (await operator.events()).at(-1).seq;

  const plant = withBlockInFront(renamed(feedValve(modules.place)));
  const shown = await reloaded(site, plant, "--reason", "MOC 12");
  expect(shown).toContain("XV101: description from “Feed valve” to “Main feed valve”");
  expect(shown).toContain("No output moves.");
  const after = await fingerprintOf(operator);
  expect((await firstout(["check", join(site.folder, "plant.toml")])).stdout).toContain(after);
  expect(await operator.events(`after=${seen}`)).toMatchObject([
    { kind: "system", from: before, to: after, reason: "MOC 12", message: expect.stringContaining("Main feed valve") },
  ]);
  const lasting = ({ path, user, reason, since }) => ({ path, user, reason, since });
  expect((await operator.get("overrides")).overrides.map(lasting)).toEqual(overrides.map(lasting));
  await expect
    .poll(() => socket.of("snapshot").at(-1))
    .toMatchObject({ fingerprint: after, values: { "XV101.OUT_D": 1, "ESD1.STATE1": "Normal" } });
  expect([socket.of("delta"), await modules.coil(0)]).toEqual([[], 1]);

  await operator.command("ESD1.FORCE_PERMIT", 0);
  await modules.set("discrete_input", 0, 0);
  await expect.poll(() => modules.coil(0)).toBe(0);
  await expect.poll(() => socket.of("delta").at(-1)?.values).toEqual({ "XV101.OUT_D": 0, "ESD1.STATE1": "Tripped" });

  await server.stop();
  const again = await (await site.restart(server)).signIn("operator");
  expect((await again.events("kind=system")).at(-1).message).toContain(`${after}, unchanged`);
  const [trip] = (await again.get("first-outs")).first_outs.filter(({ origin }) => origin === "process");
  expect(await again.get(`/trips/${trip.id}/replay/XV101`)).toContain("Main feed valve");
  expect((await firstout(["journal", "verify", "--data", site.data])).status).toBe(0);
});

test("a rewired effect trips and loses its force, as the preview says", async ({ site, modules, running }) => {
  const { server, operator } = running;
  await force(site, server);
  const shown = await reloaded(site, rewired(feedValve(modules.place)));
  expect(shown).toContain("ESD1 effect 1 (Close feed valve): its causes changed");
  expect(shown).toMatch(/These overrides end\n {2}ESD1.FORCE_EFFECT1/);
  expect(shown).toContain("XV101 (Feed valve) goes Off at once");
  await expect.poll(() => modules.coil(0)).toBe(0);
  expect((await operator.get("blocks/ESD1")).values).toMatchObject({ STATE1: "Ready to Reset", OVERRIDES1: "None" });
  expect((await operator.events("kind=override")).at(-1)).toMatchObject({
    path: "ESD1.FORCE_EFFECT1",
    message: expect.stringContaining("ended by the online change"),
  });
  expect(await operator.events("kind=state")).toContainEqual(
    expect.objectContaining({ from: "Normal", to: "Tripped", message: expect.stringContaining("its causes changed") }),
  );
  expect(JSON.stringify(await operator.get("alarms"))).toContain("changed online");
  await operator.command("ESD1.RESET1", 1);
  await expect.poll(() => modules.coil(0)).toBe(1);
});

test("a bad file, a no, and a file that is the same all change nothing", async ({ site, modules, running }) => {
  const { operator } = running;
  const [plant, before, events] = [feedValve(modules.place), await fingerprintOf(operator), await operator.events()];
  expect(await reload(site, plant.replace("ZS101.OUT_D", "ZS10.OUT_D"))).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/plant.toml:\d+.*ZS101.*Nothing was changed/s),
  });
  for (const answer of ["n", "", "yes please"]) {
    expect(await reload(site, rewired(plant), answer)).toMatchObject({
      status: 1,
      stderr: expect.stringContaining("Nothing was changed"),
    });
  }
  expect(await reloaded(site, `# A remark\n${plant}`)).toContain("nothing to change");
  expect([await fingerprintOf(operator), await modules.coil(0), await operator.events()]).toEqual([before, 1, events]);
});

test("a yes counts only for what was shown, and one change waits for another", async ({ site, modules, running }) => {
  const { operator } = running;
  const change = await proposed(site, rewired(feedValve(modules.place)));
  expect((await firstout(["reload", "--yes", "--data", site.data])).stderr).toContain("another change is under way");
  await modules.set("discrete_input", 1, 0);
  await operator.sees("XV101.OUT_D", 0);
  change.answer("y");
  await change.asked(2);
  expect(change.run.stdout).toMatch(/goes Off at once.*No output moves/s);
  expect(await operator.value("ESD1.STATE1")).toBe("Tripped");
  change.answer("y");
  expect((await change.run.ended).status).toBe(0);
  await operator.sees("ESD1.STATE1", "Ready to Reset");
});

test("a command from before a change is refused, and a socket hears of a name that is gone", async ({
  site,
  modules,
  running,
}) => {
  const { operator } = running;
  const offer = await operator.ask("ESD1.START_PERMIT1", 0);
  const socket = await Socket.open(operator, ["PT101.OUT", "XV101.OUT_D"]);
  const file = site.write("next.toml", withBlockInFront(feedValve(modules.place)).replace("PT101", "PT-101"));
  const { stdout } = await firstout(["reload", file, "--yes", "--data", site.data]);
  expect(stdout).toContain("a restart will undo this change");
  expect(await operator.confirm(offer, "ESD1.START_PERMIT1", 0)).toMatchObject({
    status: 409,
    body: { error: "plant_changed" },
  });
  await expect.poll(() => socket.of("error")).toMatchObject([{ error: "bad_path" }]);
  expect(socket.of("snapshot").at(-1).values).toEqual({ "XV101.OUT_D": 1 });
});

test("a trip that is open ends with the effect that held it", async ({ site, modules, running }) => {
  await modules.set("discrete_input", 0, 0);
  await running.operator.sees("ESD1.STATE1", "Tripped");
  await reloaded(site, feedValve(modules.place).replaceAll("ESD1", "ESD2"));
  await expect
    .poll(() => running.operator.events("kind=system"))
    .toContainEqual(expect.objectContaining({ tag: "ESD1", detail: { normal: "ESD1.EFFECT1", ends_trip: true } }));
});

test("it needs the data folder of a running plant, however long its path", async ({ site, modules }) => {
  site.data = join(site.folder, "long".repeat(40));
  mkdirSync(site.data);
  const refused = { status: 2, stderr: expect.stringContaining("no `firstout run` is using this data folder") };
  const plant = feedValve(modules.place);
  expect(await reload(site, plant)).toMatchObject(refused);
  const server = await site.run(plant);
  await reloaded(site, renamed(plant));
  await server.stop("SIGKILL");
  expect(await reload(site, plant)).toMatchObject(refused);
  await site.restart(server);
  await reloaded(site, renamed(plant));
});
