import { readFileSync } from "node:fs";
import { button, isLive, signIn } from "../support/browser.js";
import { expect, test } from "../support/index.js";

async function readyToReset({ operator }, modules) {
  await modules.set("discrete_input", 0, 0);
  await operator.sees("ESD1.STATE1", "Tripped");
  await modules.set("discrete_input", 0, 1);
  await operator.sees("ESD1.STATE1", "Ready to Reset");
}

async function expectStale(page) {
  await expect(page.locator("#stale")).toContainText(/STALE\s*Nothing from the server for \d+ s/);
  await expect(page.locator("#command")).toBeHidden();
  await expect(button(page, "Reset")).toBeDisabled();
}

test("a frozen server makes the page STALE within 3 s; nothing is sent later, and it recovers by itself", async ({
  page,
  running,
  modules,
}) => {
  const { server, operator } = running;
  await readyToReset(running, modules);
  // The page's time stands still but for the three seconds below, so a slow machine changes nothing.
  await page.clock.install({ time: 0 });
  await page.clock.pauseAt(Date.now());
  await signIn(page, server, "operator", "/blocks/ESD1");
  await button(page, "Reset").click();
  await expect(page.locator("#command .consequences")).toBeVisible();

  server.signal("SIGSTOP");
  await expect.poll(() => readFileSync(`/proc/${server.run.child.pid}/status`, "utf8")).toMatch(/State:\s+T/);
  await isLive(page);
  await page.clock.runFor(3000);
  expect(await page.locator("body").getAttribute("data-link")).toBe("stale");
  await expectStale(page);
  await button(page, "Reset").click({ force: true });

  await page.clock.resume();
  server.signal("SIGCONT");
  await isLive(page);
  await expect(button(page, "Reset")).toBeEnabled();
  await expect(page.locator("#command")).toBeHidden();
  expect(await operator.events("kind=command")).toHaveLength(1);
  expect(await modules.coil(0)).toBe(0);
});

test("over a restart the page goes STALE, and comes back by itself with the new state", async ({
  page,
  site,
  running,
  modules,
}) => {
  await readyToReset(running, modules);
  await signIn(page, running.server, "operator", "/blocks/ESD1");
  await button(page, "Reset").click();
  await expect(page.locator("#command .consequences")).toBeVisible();
  await running.server.stop("SIGKILL");
  await expectStale(page);

  await modules.set("discrete_input", 1, 0);
  await site.restart(running.server);
  await isLive(page);
  await expect(page.locator("#standing")).toHaveText("Tripped");
  expect(await running.operator.events("kind=command")).toHaveLength(1);
});

test("a lost field link is told from a lost server: the page stays live and its values are struck out", async ({
  page,
  site,
}) => {
  const server = await site.demo();
  await signIn(page, server, "operator", "/blocks/PT-101A");
  await page.getByRole("button", { name: "Analog module offline" }).click();
  await expect(page.locator("#links")).toContainText("Field link lost: AI-1");
  await expect(page.locator("#face-output .reading [data-live]")).toHaveCSS("text-decoration-line", "line-through");
  await isLive(page);
});
