import { faceplate, signIn, visit } from "../support/browser.js";
import { expect, test } from "../support/index.js";
import { header } from "../support/plants.js";

/** The flame must be seen for a time before the effect can be reset. Its loss trips at once. */
const provenFlame = (port) => `${header(port)}
[block.BS101]
type = "LSDI"
description = "Flame seen"
IO_IN = { device = "RIO1", discrete_input = 0 }

[block.KY101]
type = "LSOND"
description = "Flame proven"
IN_D = "BS101.OUT_D"
TIME_DURATION = 2

[block.KY102]
type = "LSOND"
description = "Warmed up"
IN_D = "KY101.OUT_D"
TIME_DURATION = 3600

[block.ESD1]
type = "LSCEM"
CAUSE1 = "KY101.OUT_D"
MATRIX = { EFFECT1 = [1] }
REQUIRE_RESET1 = true

[block.XV101]
type = "LSDO"
description = "Fuel valve"
CAS_IN_D = "ESD1.EFFECT1"
IO_OUT = { device = "RIO1", coil = 0 }
`;

test("a block with no faceplate of its own shows in the console, in Why and in a trip", async ({
  page,
  site,
  modules,
}) => {
  await modules.set("discrete_input", 0, 1);
  await site.addUser("operator");
  const server = await site.run(provenFlame(modules.place));
  const operator = await server.signIn("operator");
  await operator.sees("ESD1.STATE1", "Ready to Reset");
  await operator.command("ESD1.RESET1", 1);
  await expect.poll(() => modules.coil(0)).toBe(1);

  await signIn(page, server, "operator");
  await visit(page, server, "/blocks/KY102");
  await expect(faceplate(page)).toContainText("Timing");
  await expect(faceplate(page).locator("#face-output b")).toHaveText("0");
  const elapsed = faceplate(page).locator('[data-live="KY102.ELAPSED_TIMER"]');
  await expect(elapsed).not.toHaveText(await elapsed.innerText());

  await modules.set("discrete_input", 0, 0);
  await expect.poll(() => modules.coil(0)).toBe(0);
  await visit(page, server, "/blocks/ESD1");
  await expect(faceplate(page).locator("#face-first-out")).toContainText("Flame proven");
  await expect(faceplate(page)).toContainText(/BS101.*Wait.*2 s.*Reset/s);
  const [trip] = (await operator.get("trips")).trips;
  expect(trip.trace.map((signal) => signal.tag)).toEqual(["KY101", "BS101"]);
});
