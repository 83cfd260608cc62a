import { button, command, faceplate, isLive, signIn, visit } from "../support/browser.js";
import { test } from "../support/demo.js";
import { expect } from "../support/index.js";
import { largeMatrix } from "../support/plants.js";

const steps = (page) => page.locator("#face-why .deed");
const tripAlarm = (page) => page.locator("#alarm-list > li", { hasText: "Close feed valve" });

test("an operator follows the steps from a closed valve back to an open one", async ({ page, running, modules }) => {
  await signIn(page, running.server, "operator");
  await modules.set("discrete_input", 0, "0 0");
  await expect(page.locator("#tripped .next")).toHaveText(/reads 0; it must go to 1 \(process; then 2 more\)/);

  await visit(page, running.server, "/blocks/XV101");
  await modules.set("discrete_input", 0, 1);
  await expect(steps(page)).toHaveText([
    "LS102 (High level) reads 0; it must go to 1",
    "Reset: Close feed valve (ESD1)",
  ]);
  await expect(page.locator("#face-why .actor")).toHaveText(["Process", "Operator"]);
  await modules.set("discrete_input", 1, 1);
  await expect(steps(page)).toHaveCount(1);
  await steps(page).click();
  await expect(page).toHaveURL(/blocks\/ESD1/);
  await command(page, "Reset");
  await expect(page.locator("#face-why")).toHaveCount(0);
  await expect.poll(() => modules.coil(0)).toBe(1);
});

test("an operator withdraws and grants a start permit that the plant file leaves alone", async ({ page, running }) => {
  await signIn(page, running.server, "operator", "/blocks/ESD1");
  await command(page, "Withdraw start permit");
  await running.operator.sees("ESD1.START_PERMIT1", 0);
  await command(page, "Grant start permit");
  await running.operator.sees("ESD1.START_PERMIT1", 1);
});

test("an alarm flashes and sounds, is silenced, acknowledged, shelved and unshelved", async ({
  page,
  running,
  modules,
}) => {
  await signIn(page, running.server, "operator");
  await page.getByRole("link", { name: "Alarms" }).click();
  await isLive(page);
  await page.getByRole("heading", { name: "Alarms" }).click();
  await modules.set("discrete_input", 0, 0);
  await expect(page.locator("#sound")).toHaveAttribute("data-sound", "high");
  await expect(tripAlarm(page)).toHaveCSS("animation-name", "flash");
  await page.getByRole("button", { name: "Silence" }).click();
  await page.reload();
  await isLive(page);
  await expect(page.locator("#sound")).not.toHaveAttribute("data-sound", /high|blocked/);
  await expect(tripAlarm(page)).toContainText("Unacknowledged");

  await tripAlarm(page).getByRole("button", { name: "Acknowledge" }).click();
  await expect(tripAlarm(page)).toContainText("Acknowledged by operator");
  await expect(tripAlarm(page)).toHaveCSS("animation-name", "none");

  await tripAlarm(page).getByRole("button", { name: "Shelve" }).click();
  await page.locator("#shelve").getByLabel("Reason").fill("Stop test");
  await page.keyboard.press("Enter");
  await expect(page.locator("#shelved")).toContainText("Stop test");
  await expect(tripAlarm(page)).toHaveCount(0);
  await page.getByRole("button", { name: "Unshelve" }).click();
  await expect(tripAlarm(page)).toContainText("Unacknowledged");
  await expect(page.locator("#sound")).toHaveAttribute("data-sound", "high");
});

test("a browser that blocks the sound says so until it allows it", async ({ page, running, modules }) => {
  await modules.set("discrete_input", 0, 0);
  await running.operator.sees("ESD1.STATE1", "Tripped");
  await signIn(page, running.server, "operator");
  // A page opened from the address bar has not been touched.
  await visit(page, running.server, "/?untouched");
  await expect(page.locator("#sound")).toHaveText("Sound blocked");
  await page.getByRole("heading", { name: "Tripped now" }).click();
  await expect(page.locator("#sound")).toHaveText("Silence");
});

test("acknowledging a page leaves the alarms that are out of view", async ({ page, site, modules }) => {
  const voters = Array.from(
    { length: 40 },
    (_, n) => `[block.V${n}]\ntype = "LSAVTR"\nIN1 = "PT-10.OUT"\nTRIP_LIM = -1\n`,
  );
  await site.addUser("operator");
  await signIn(page, await site.run(largeMatrix(modules.place, 11, 1) + voters.join("")), "operator", "/alarms");
  const rows = page.locator("#alarm-list > li", { hasText: "tripped by PT-10" });
  await expect(rows).toHaveCount(40);
  await page.getByRole("button", { name: "Acknowledge page" }).click();
  await expect(rows.filter({ hasText: "Acknowledged by" }).first()).toBeAttached();
  await expect(page.locator("#alarm-V0")).toContainText("Unacknowledged");
  await expect(page.locator("#alarm-V39")).toContainText("Acknowledged by operator");
});

test("a tag is found, and a trip reset, by keyboard alone", async ({ page, running, modules }) => {
  await modules.set("discrete_input", 0, 0);
  await running.operator.sees("ESD1.STATE1", "Tripped");
  await modules.set("discrete_input", 0, 1);
  await signIn(page, running.server, "operator", "/diagnostics");
  await page.keyboard.press("/");
  await page.keyboard.type("pt 101");
  await page.keyboard.press("Enter");
  await expect(page).toHaveURL(/blocks\/PT101$/);
  await isLive(page);

  await page.keyboard.press("Control+k");
  await page.keyboard.type("reactor shut");
  await expect(page.locator("#search-results a")).toHaveText([/ESD1/]);
  await page.keyboard.press("ArrowDown");
  await page.keyboard.press("Enter");
  await expect(button(page, "Reset")).toBeEnabled();
  await isLive(page);
  const isOnReset = () => button(page, "Reset").evaluate((element) => element.matches(":focus"));
  for (let presses = 0; presses < 60 && !(await isOnReset()); presses++) await page.keyboard.press("Tab");
  await page.keyboard.press("Enter");
  await expect(page.locator("#command .consequences")).toBeVisible();
  await expect(page.locator("#command-cancel")).toBeFocused();
  await page.keyboard.press("Tab");
  await page.keyboard.press("Enter");
  await expect.poll(() => modules.coil(0)).toBe(1);
});

test("an analog faceplate opens with its trend drawn, and the trend moves", async ({ page, reactor }) => {
  await signIn(page, reactor.server, "operator", "/blocks/PSHH-101");
  await expect(page.locator("#face-trend li")).toHaveText(["PT-101A", "PT-101B", "PT-101C"]);
  await expect(page.locator("#face-trend canvas")).toBeInViewport({ ratio: 0.99 });
  const picture = () => page.locator("#face-trend canvas").evaluate((canvas) => canvas.toDataURL());
  const first = await picture();
  await expect.poll(picture).not.toBe(first);
  await faceplate(page).getByRole("link", { name: "PT-101B" }).first().click();
  await expect(page.locator("#trend-PT-101B canvas")).toBeVisible();
  await expect(page.locator("canvas")).toHaveCount(1);
});
