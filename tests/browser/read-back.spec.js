import { faceplate, signIn, visit } from "../support/browser.js";
import { expect, test } from "../support/index.js";

test("an output whose read-back is in doubt is not shown as plainly Off", async ({ page, running, modules }) => {
  await signIn(page, running.server, "operator", "/blocks/XV101");
  await modules.actAsCoupler();
  await modules.set("discrete_input", 1, 0);
  await expect(page.locator("body")).toContainText("Field fault: RIO1");
  // The read-back now agrees with the Off, by chance.
  await modules.set("discrete_input", 0, 0);
  await expect(faceplate(page).locator("#face-output")).toContainText(/Output\s*Off\s*Bad/);

  await visit(page, running.server, "/diagnostics");
  await expect(page.locator(".hint", { hasText: "Read-back in doubt" })).toContainText("XV101");
  await visit(page, running.server, "/alarms");
  await expect(page.locator("main")).toContainText("Off cannot be confirmed");
});
