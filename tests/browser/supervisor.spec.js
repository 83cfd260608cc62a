import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { faceplate, isLive, signIn, visit } from "../support/browser.js";
import { expect, test } from "../support/index.js";

const AXE = readFileSync(createRequire(import.meta.url).resolve("axe-core/axe.min.js"), "utf8");

async function expectAccessible(page) {
  await page.evaluate(AXE);
  for (const theme of ["dark", "light"]) {
    const violations = await page.evaluate(async (theme) => {
      document.documentElement.dataset.theme = theme;
      return (await axe.run()).violations.map(({ id, nodes }) => `${id}: ${nodes[0].html}`);
    }, theme);
    expect(violations, `${page.url()}, ${theme}`).toEqual([]);
  }
}

const press = (page, name) => page.getByRole("button", { name, exact: true }).click();
const follow = (page, name) => page.getByRole("link", { name, exact: true }).click();

test("a supervisor reads a trip's report, replays it scan by scan, and signs it off", async ({
  page,
  site,
  running,
  modules,
}) => {
  await modules.set("discrete_input", 1, 0);
  await running.operator.sees("ESD1.STATE1", "Tripped");
  await modules.set("discrete_input", 1, 1);
  await running.operator.sees("ESD1.STATE1", "Ready to Reset");
  await running.operator.command("ESD1.RESET1", 1);
  // A stop writes the recording, which spares the half minute.
  await running.server.stop();
  await site.addUser("supervisor");
  await signIn(page, await site.restart(running.server), "supervisor", "/trips?show=unsigned");
  await expectAccessible(page);

  await page.getByRole("link", { name: /^High level/ }).click();
  await expect(page.locator("#cause li")).toHaveText(["LS102 High level 0"]);
  await expect(page.locator("#effects tbody tr")).toContainText(/Close feed valve.*operator/s);
  await expect(page.locator("#outputs tbody tr")).toContainText(/XV101.*Off/s);
  await expect(page.locator(".lane", { hasText: "XV101" }).locator(".bars")).toContainText(/On\s*Off\s*On/);
  await expectAccessible(page);

  await follow(page, "Replay");
  await expect(page.locator("body")).toHaveAttribute("data-replay", "ready");
  const sockets = [];
  page.on("websocket", (socket) => sockets.push(socket));
  await page.reload();
  await expect(page.locator("#happening")).toContainText("first out is High level");
  await expect(page.getByRole("banner")).toContainText("Not the live plant");
  await expect(page.locator("#standing")).toHaveText("Tripped");
  await expect(faceplate(page).getByRole("button")).toHaveCount(0);
  await expect(page.locator('#work a[href]:not([href*="/replay"])')).toHaveCount(0);
  await expectAccessible(page);
  await page.keyboard.press("ArrowLeft");
  await expect(page.locator("#standing")).toHaveText("Normal");
  await page.locator("#matrix").getByRole("link", { name: /LS102/ }).click();
  await expect(faceplate(page).getByRole("heading", { name: /LS102/ })).toBeVisible();
  await press(page, "Next event");
  await expect(page.locator("#position")).toContainText("+0.000 s");
  await expect(page.locator("#standing")).toHaveText("Active");
  expect(sockets).toEqual([]);

  await follow(page, "Trip report");
  await isLive(page);
  await press(page, "Sign off");
  await expect(page.locator("#review .error")).toContainText("Classify the trip");
  await page.getByLabel("Spurious").check();
  await page.getByLabel("Comment").fill("<b>Foam</b> on the float");
  await press(page, "Sign off");
  await expect(page.locator("#reviews")).toContainText("classified as spurious and signed off: <b>Foam</b> on");
  await expect(page.locator(".page-head")).toContainText("Signed off by supervisor");
  await page.emulateMedia({ media: "print" });
  await expect(page.locator("#review-form")).toBeHidden();
  await expect(page.getByText("Approved by")).toBeVisible();
});

test.describe("east of Greenwich", () => {
  test.use({ timezoneId: "Asia/Kolkata" });

  test("a supervisor filters and follows the journal, exports it, and finds an edited record", async ({
    page,
    site,
    running,
    modules,
  }) => {
    await site.addUser("supervisor");
    await signIn(page, running.server, "supervisor", "/journal");
    await page.getByLabel("From").fill("2020-01-01T05:30");
    await page.getByLabel("Tag", { exact: true }).fill("xv101");
    await press(page, "Filter");
    await expect(page).toHaveURL(/\/journal\?since=2020-01-01T00%3A00%3A00.000Z&tag=xv101$/);
    await expect(page.getByLabel("From")).toHaveValue("2020-01-01T05:30");
    await modules.set("discrete_input", 0, 0);
    await expect(page.locator("tbody tr").first()).toContainText("Feed valve: Off");
    await expectAccessible(page);

    const [download] = await Promise.all([page.waitForEvent("download"), follow(page, "Export CSV")]);
    const [, first, ...rest] = readFileSync(await download.path(), "utf8").split("\n");
    expect([first, ...rest].filter((row) => row && !row.includes("XV101"))).toEqual([]);

    await press(page, "Verify");
    const dialog = page.locator("#verify");
    const { y, height } = await dialog.boundingBox();
    expect(y + height / 2).toBeCloseTo(page.viewportSize().height / 2, -1);
    await dialog.getByLabel("Earlier head hash").fill(first.split(",").at(-1));
    await press(dialog, "Verify");
    await expect(dialog).toContainText("The journal is intact");
    const edit = "DROP TRIGGER events_are_never_changed; UPDATE events SET user = 'nobody' WHERE seq = 3";
    execFileSync("sqlite3", ["-cmd", ".timeout 20000", join(site.data, "firstout.db"), edit]);
    await press(dialog, "Verify");
    await expect(dialog.locator(".error")).toHaveText("Record 3 was edited, or is out of order");
  });
});

test("maintenance records a proof test, which is then no longer owed", async ({ page, site }) => {
  const server = await site.demo();
  await signIn(page, server, "maintenance", "/proof-tests");
  await expect(page.locator("#test-XV-101")).toContainText("Never tested");
  await page.getByLabel("Tag", { exact: true }).fill("xv-101");
  await page.getByLabel("As found").selectOption("Fail");
  await page.getByLabel("As left").selectOption("Pass");
  await page.getByLabel("Readings").fill("Slow to close; vent cleaned");
  await press(page, "Record");
  await expect(page.locator("#test-XV-101")).toContainText(/In date.*Fail.*Pass.*vent cleaned/s);
  await expect(page.getByRole("link", { name: "Proof tests 4 owed" })).toBeVisible();
  await expectAccessible(page);

  await visit(page, server, "/effects");
  await expect(page.locator("tbody tr").first()).toContainText(/Close feed valve.*XV-101/s);
  await expectAccessible(page);
});
