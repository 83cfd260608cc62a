// The two steps, and every way to be refused.

import { setTimeout as pass } from "node:timers/promises";
import { refused, test } from "../support/crew.js";
import { expect, firstout } from "../support/index.js";

const RESET = ["ESD1.RESET1", 1];

test("a command that is not confirmed before it expires is gone", async ({ plant: { operator } }) => {
  const offer = await operator.ask(...RESET);
  const left = Date.parse(offer.body.expires_at) - Date.now();
  expect(left).toBeLessThanOrEqual(30_000);
  await pass(left + 100);
  expect(await operator.confirm(offer, ...RESET)).toMatchObject(refused(410, "gone"));
  expect(await operator.value("ESD1.STATE1")).toBe("Ready to Reset");
});

test("asking changes nothing, and confirming applies and records it once", async ({ plant: { operator } }) => {
  const offer = await operator.ask("esd1.reset1", true);
  expect(offer).toMatchObject({ status: 201, body: { id: expect.any(String), expires_at: expect.any(String) } });
  expect([await operator.value("ESD1.STATE1"), await operator.events("kind=command")]).toEqual(["Ready to Reset", []]);
  expect((await operator.confirm(offer, ...RESET)).status).toBe(200);
  expect(await operator.value("ESD1.STATE1")).toBe("Normal");
  expect(await operator.confirm(offer, ...RESET)).toMatchObject(refused(410, "gone"));
  expect(await operator.events("kind=command")).toMatchObject([{ path: "ESD1.RESET1", user: "operator", to: 1 }]);
});

test("a command is bound to its user, session, path and value", async ({ plant: { server, operator, join } }) => {
  const permit = ["ESD1.START_PERMIT1", 0];
  const offer = await operator.ask(...permit);
  for (const other of [await join("relief", "operator"), await server.signIn("operator")]) {
    expect(await other.confirm(offer, ...permit)).toMatchObject(refused(403, "not_yours"));
  }
  expect(await operator.confirm(offer, "ESD1.RESET_PERMIT1", 0)).toMatchObject(refused(409, "mismatch"));
  expect(await operator.confirm(offer, "ESD1.START_PERMIT1", 1)).toMatchObject(refused(409, "mismatch"));
  expect(await operator.confirm({ body: { id: "made-up" } }, ...permit)).toMatchObject(refused(410, "gone"));
  expect(await operator.events("kind=command")).toEqual([]);
  expect((await operator.confirm(offer, ...permit)).status).toBe(200);
});

test("of many confirmations at once, one is applied", async ({ plant: { operator, join } }) => {
  const relief = await join("relief", "operator");
  const [own, other] = [await operator.ask(...RESET), await relief.ask(...RESET)];
  const answers = await Promise.all(
    [1, 2, 3].flatMap(() => [operator.confirm(own, ...RESET), relief.confirm(other, ...RESET)]),
  );
  expect(answers.map((answer) => answer.status).sort()).toEqual([200, 409, 410, 410, 410, 410]);
  expect(await operator.events("kind=command")).toHaveLength(1);
});

test("a reset that the block would ignore says what is in the way", async ({ plant: { operator, setStop } }) => {
  const offer = await operator.ask(...RESET);
  await setStop(true);
  const stillActive = refused(409, "not_ready", "Emergency stop is still active");
  expect(await operator.confirm(offer, ...RESET)).toMatchObject(stillActive);
  expect(await operator.ask(...RESET)).toMatchObject(stillActive);
  await operator.command("ESD1.RESET_PERMIT1", 0);
  await setStop(false);
  expect(await operator.ask(...RESET)).toMatchObject(refused(409, "not_ready", "reset permit"));
  await operator.command("ESD1.RESET_PERMIT1", 1);
  await operator.command(...RESET);
  expect(await operator.ask(...RESET)).toMatchObject(refused(409, "nothing_to_reset"));
});

test("a reset asked for one trip does not release the next", async ({ plant: { operator, setStop } }) => {
  const offer = await operator.ask(...RESET);
  await setStop(true);
  await setStop(false);
  await operator.sees("ESD1.STATE1", "Ready to Reset");
  expect(await operator.confirm(offer, ...RESET)).toMatchObject(refused(409, "tripped_again"));
  expect(await operator.value("ESD1.STATE1")).toBe("Ready to Reset");
});

test("an override needs a reason, and its removal does not", async ({ site, plant: { join } }) => {
  const maintenance = await join("maintenance");
  const overrides = [
    ["ESD1.FORCE_PERMIT", 1, 0],
    ["ESD1.FORCE_EFFECT1", "Force Trip", "Do Not Force"],
    ["VOTE.BYPASS_PERMIT", 1, 0],
    ["VOTE.BYPASS1", 1, 0],
    ["PUMP.ENABLE1", 0, 1],
  ];
  const reason = 'Proof test\n"quoted" \0 ✓';
  for (const [path, value] of overrides) {
    for (const none of [undefined, " \t"]) {
      expect(await maintenance.ask(path, value, none)).toMatchObject(refused(422, "reason_needed"));
    }
    expect(await maintenance.ask(path, value, "x".repeat(501))).toMatchObject(refused(422, "reason_too_long"));
    await maintenance.command(path, value, reason);
  }
  expect(await maintenance.events("kind=command")).toMatchObject(overrides.map(([path]) => ({ path, reason })));
  for (const [path, , removal] of overrides.toReversed()) await maintenance.command(path, removal);
  expect(await firstout(["journal", "verify", "--data", site.data])).toMatchObject({ status: 0 });
});

test("a force needs its permit at both steps, which a key switch may own", async ({ plant: { operator, join } }) => {
  const maintenance = await join("maintenance");
  const force = ["ESD1.FORCE_EFFECT1", "Force Normal", "Proof test"];
  const needsPermit = { status: 409, body: { message: expect.stringContaining("permit") } };
  expect(await maintenance.ask(...force)).toMatchObject(needsPermit);
  await maintenance.command("ESD1.FORCE_PERMIT", 1, "Proof test");
  const offer = await maintenance.ask(...force);
  await operator.command("ESD1.FORCE_PERMIT", 0);
  expect(await maintenance.confirm(offer, ...force)).toMatchObject(needsPermit);
  expect(await maintenance.ask("PUMP.FORCE_PERMIT", 1, "Proof test")).toMatchObject(refused(409, "key_switch"));
  expect(await maintenance.ask("BURNER.FORCE_PERMIT", 0)).toMatchObject(refused(403, "wired"));
});

test("the preview lists field outputs first, through delays", async ({ plant: { operator, join, modules } }) => {
  const maintenance = await join("maintenance");
  await operator.command(...RESET);
  await maintenance.command("ESD1.FORCE_PERMIT", 1, "Proof test");
  await operator.sees("P101.OUT_D", 1);
  const { body } = await maintenance.ask("ESD1.FORCE_EFFECT1", "Force Trip", "Proof test");
  expect(body.consequences.slice(0, 2)).toMatchObject([
    { path: "XV101.OUT_D", from: 1, to: 0, after_s: 0 },
    { path: "P101.OUT_D", from: 1, to: 0, after_s: 5 },
  ]);
  expect(body.consequences).toContainEqual(expect.objectContaining({ path: "ESD1.STATE1", to: "Tripped" }));
  expect(body.summary).toBe("XV101 (Feed valve) goes Off now; P101 (Feed pump) goes Off in 5 s");
  await operator.command("ESD1.RESET_PERMIT1", 1);
  expect(await operator.value("ESD1.STATE1")).toBe("Normal");
  await expect.poll(() => modules.coil(0)).toBe(1);
});

test("a command that would now move other outputs must be asked again", async ({ plant }) => {
  const maintenance = await plant.join("maintenance");
  const force = ["ESD1.FORCE_EFFECT1", "Force Normal", "Proof test"];
  await plant.operator.command(...RESET);
  await maintenance.command("ESD1.FORCE_PERMIT", 1, "Proof test");
  await maintenance.sees("P101.OUT_D", 1);
  const offer = await maintenance.ask(...force);
  expect(offer.body.summary).toBe("no output moves");
  await plant.setStop(true);
  expect(await maintenance.confirm(offer, ...force)).toMatchObject(refused(409, "consequences_changed", "XV101"));
  expect(await maintenance.value("XV101.OUT_D")).toBe(0);
});

test.describe("where the logic never rests, so that a preview takes long", () => {
  test.use({
    moreBlocks: `
[block]
BLINK = { type = "LSNOT", IN_D = "BLINK.OUT_D" }
VENT = { type = "LSEFFECT", IN_D1 = "ZS101.OUT_D", IN_D2 = "LS102.OUT_D" }
XV301 = { type = "LSDO", CAS_IN_D = "VENT.OUT_D", IO_OUT = { device = "RIO1", coil = 2 } }`,
  });

  test("a trip during the confirmation's own preview is not undone by the command", async ({ plant }) => {
    const maintenance = await plant.join("maintenance");
    const disable = ["VENT.ENABLE1", 0, "Proof test"];
    const confirmDuringATrip = async () => {
      const offer = await maintenance.ask(...disable);
      expect(offer.body).toMatchObject({ summary: "no output moves", cut_short_after_s: expect.any(Number) });
      const confirmation = maintenance.confirm(offer, ...disable);
      await maintenance.sees("XV301.OUT_D", 1);
      await plant.setStop(true);
      const { status } = await confirmation;
      // If the command came first, the race was not run, so everything is put back for another try.
      if (status === 200) {
        await plant.setStop(false);
        await maintenance.command("VENT.ENABLE1", 1);
      }
      return status;
    };
    await expect.poll(confirmDuringATrip, { timeout: 60_000 }).toBe(409);
    const moves = async () => (await maintenance.events("tag=XV301&kind=state")).map((event) => event.to);
    await expect.poll(moves).toEqual(["On", "Off"]);
  });
});

test("a two-person reset takes two users, not two sessions", async ({ plant: { server, operator, join } }) => {
  const again = await server.signIn("operator");
  await operator.sees("BURNER.STATE", "Waiting For Any Reset");
  const early = await again.ask("BURNER.RESET_B", 1);
  await operator.command("BURNER.RESET_A", 1);
  expect(await again.confirm(early, "BURNER.RESET_B", 1)).toMatchObject(refused(409, "same_user"));
  expect(await again.ask("BURNER.RESET_B", 1)).toMatchObject(refused(409, "same_user"));
  await (await join("relief", "operator")).command("BURNER.RESET_B", 1);
  expect(await operator.value("BURNER.STATE")).toBe("Normal");
});

test("each different refusal is journalled, and repeats are only counted", async ({ plant: { join } }) => {
  const viewer = await join("viewer");
  for (let repeat = 0; repeat < 20; repeat++) await viewer.ask("ESD1.FORCE_EFFECT1", "Force Trip");
  await viewer.ask("ESD1.FORCE_EFFECT1", "Force Normal");
  const refusal = { path: "ESD1.FORCE_EFFECT1", user: "viewer" };
  await expect
    .poll(() => viewer.events("kind=refusal"))
    .toMatchObject([
      { ...refusal, to: "Force Trip", message: expect.stringContaining("Needs the maintenance role") },
      { ...refusal, to: "Force Normal", message: expect.stringContaining("19") },
    ]);
});
