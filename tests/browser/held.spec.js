import { command, faceplate, signIn, visit } from "../support/browser.js";
import { expect, test } from "../support/index.js";
import { header } from "../support/plants.js";

/** A high pressure closes the valve after 10 minutes. A failed transmitter closes it at once, by its status. */
const delayedTrip = (port) => `${header(port)}
[block.PT101]
type = "LSAI"
description = "Reactor pressure"
IO_IN = { device = "RIO1", input_register = 0, raw = [4000, 20000], signal = "4-20mA" }
OUT_SCALE = [0, 4000]

[block.PSHH101]
type = "LSAVTR"
IN1 = "PT101.OUT"
TRIP_LIM = 3000
TRIP_DELAY = 600

[block.ESD1]
type = "LSCEM"
CAUSE1 = "PSHH101.OUT_D"
MATRIX = { EFFECT1 = [1] }
REQUIRE_RESET1 = true

[block.XV101]
type = "LSDO"
description = "Feed valve"
CAS_IN_D = "ESD1.EFFECT1"
IO_OUT = { device = "RIO1", coil = 0 }
`;

test("a valve that a lost signal closed stays closed, says why everywhere, and an operator resets it", async ({
  page,
  site,
  modules,
}) => {
  const cause = "Lost signal of PT101 (Reactor pressure)";
  await modules.set("input_register", 0, 8000);
  await site.addUser("operator");
  const server = await site.run(delayedTrip(modules.place));
  const operator = await server.signIn("operator");
  await operator.sees("ESD1.STATE1", "Ready to Reset");
  await operator.command("ESD1.RESET1", 1);
  await expect.poll(() => modules.coil(0)).toBe(1);

  await modules.set("input_register", 0, 0);
  await expect.poll(() => modules.coil(0)).toBe(0);
  await modules.set("input_register", 0, 8000);
  await signIn(page, server, "operator");
  const row = page.getByRole("row", { name: /Feed valve/ }).first();
  await expect(row).toContainText("Ready to Reset");
  await expect(row).toContainText(cause);
  await expect(row).toContainText("Reset: Feed valve (XV101), because a lost signal dropped it");
  await expect(page.locator("#count-trips")).toHaveText("1 tripped");
  expect(await modules.coil(0)).toBe(0);

  await visit(page, server, "/alarms");
  await expect(page.locator("main")).toContainText(`Feed valve: held Off by a fault: ${cause}`);
  const [trip] = (await operator.get("trips")).trips;
  expect(trip).toMatchObject({ tag: "XV101", origin: "bad status", causes: [{ description: cause }], ended: null });
  expect(trip.trace.at(-1)).toMatchObject({ tag: "PT101", status: "Sensor Failure" });

  await visit(page, server, "/blocks/XV101");
  await expect(faceplate(page).locator("#face-first-out b")).toHaveText(cause);
  expect(await command(page, "Reset")).toEqual(["XV101 (Feed valve) goes On now"]);
  await expect.poll(() => modules.coil(0)).toBe(1);
  await expect.poll(async () => (await operator.get(`trips/${trip.id}`)).ended).not.toBeNull();
  const report = await operator.get(`trips/${trip.id}`);
  expect(report.effects).toMatchObject([{ name: "XV101", resets: [{ user: "operator" }] }]);
  expect(report.outputs).toMatchObject([{ tag: "XV101", to: "Off", back: expect.any(String) }]);
});
