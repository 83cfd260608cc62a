import { button, command, faceplate, signIn, visit } from "../support/browser.js";
import { test } from "../support/demo.js";
import { expect } from "../support/index.js";

test("maintenance bypasses a transmitter, and the vote and the printed handover show it", async ({ page, reactor }) => {
  await signIn(page, reactor.server, "maintenance", "/blocks/PSHH-101");
  const row = page.locator("#do-BYPASS2");
  await expect(row).toContainText("maintenance must grant it first");
  await command(page, "Grant bypass permit", "Calibration");
  await command(page, row.getByRole("button", { name: "Bypass", exact: true }), "Work order 4471");
  await expect(page.locator("#face-output")).toContainText("2oo3, now 1oo2");
  await expect(page.locator("#count-overrides")).toHaveText("2 overrides");

  await visit(page, reactor.server, "/overrides");
  await page.emulateMedia({ media: "print" });
  await expect(page.locator("tbody tr", { hasText: "BYPASS2" })).toContainText(
    /BYPASS2.*Bypassed.*maintenance.*Work order 4471.*7:59/s,
  );
  await expect(page.getByText("Taken over by")).toBeVisible();
  await expect(page.locator(".top")).toBeHidden();

  await reactor.maintenance.command("LSHH-102.BYPASS_PERMIT", 1, "Calibration");
  await reactor.maintenance.command("LSHH-102.BYPASS1", 1, "Calibration");
  await expect.poll(() => reactor.maintenance.get("/blocks/LSHH-102")).toContain("1oo1, now cannot trip");
});

test("a force in one browser shows in another, with a stop sign once it hides a trip", async ({
  page,
  browser,
  site,
  running,
  modules,
}) => {
  await site.addUser("maintenance");
  await signIn(page, running.server, "maintenance", "/blocks/ESD1");
  const other = await browser.newPage();
  await signIn(other, running.server, "operator", "/blocks/ESD1");
  await expect(button(other, "Force Normal")).toBeDisabled();
  await expect(faceplate(other)).toContainText("Needs the maintenance role");

  await command(page, "Grant force permit", "Proof test");
  await command(page, "Force Normal", "Testing the stop button");
  await expect(other.locator("#face-overrides")).toContainText(/maintenance.*Testing the stop button/s);
  await modules.set("discrete_input", 0, 0);
  await expect(page.locator("#do-FORCE_EFFECT1 .stop-sign")).toBeVisible();
  expect(await modules.coil(0)).toBe(1);

  expect(await command(other, "Withdraw force permit")).toEqual(["XV101 (Feed valve) goes Off now"]);
  await expect(page.locator("#standing")).toHaveText("Tripped");
  await expect(page.locator("#count-overrides")).toHaveText("0 overrides");
  await other.close();
});
