import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { button, command, isLive, signIn, visit } from "../support/browser.js";
import { expect, PASSWORD, test } from "../support/index.js";
import { feedValve } from "../support/plants.js";

/** Makes every session older, between a stop and a start, so that no test waits out a real time limit. */
async function age(site, server, column, hours) {
  await server.stop();
  const statement = `UPDATE sessions SET ${column} = ${column} - ${hours * 3_600_000}`;
  execFileSync("sqlite3", [join(site.data, "firstout.db"), statement]);
  await site.restart(server);
}

test("an expired session leads to the sign-in page, and from there back to the same faceplate", async ({
  page,
  site,
  running,
}) => {
  await signIn(page, running.server, "operator", "/blocks/XV101");
  await age(site, running.server, "seen_ms", 25);
  await expect(page.getByText("Your session has ended")).toBeVisible();
  await expect(page.getByLabel("User")).toBeFocused();
  await signIn(page, running.server, "operator", page.url().replace(running.server.url, ""));
  await expect(page).toHaveURL(/blocks\/XV101$/);
});

test("an idle screen stays live, and a command asks for the password first", async ({
  page,
  site,
  running,
  modules,
}) => {
  await signIn(page, running.server, "operator", "/blocks/ESD1");
  await age(site, running.server, "acted_ms", 1);
  await expect(page.locator("#unlock")).toBeVisible();
  await expect(page.locator("#standing")).toHaveText("Ready to Reset");
  await button(page, "Reset").click();
  for (const password of ["not the password", PASSWORD]) {
    await page.getByLabel("Your password").fill(password);
    await page.keyboard.press("Enter");
    if (password !== PASSWORD) await expect(page.locator("#unlock-error")).not.toBeEmpty();
  }
  await page.getByRole("button", { name: "Confirm" }).click();
  await expect.poll(() => modules.coil(0)).toBe(1);
  await expect(page.locator("#unlock")).toHaveCount(0);
});

test("an admin adds a user, who changes their password, and is signed out at once when disabled", async ({
  page,
  browser,
  site,
  running,
}) => {
  await site.addUser("admin");
  await signIn(page, running.server, "admin", "/accounts");
  const form = page.locator("#new-user");
  await form.getByLabel("Name").fill("night");
  await form.getByLabel("Password").fill(PASSWORD);
  await form.getByLabel("Operator").check();
  await form.getByRole("button", { name: "Add user" }).click();
  await expect(page.locator("#user-night summary")).toContainText("operator");

  const other = await browser.newPage();
  await signIn(other, running.server, "night", "/account");
  await expect(other.getByRole("link", { name: "Accounts" })).toHaveCount(0);
  await other.getByLabel("Current password").fill(PASSWORD);
  for (const field of await other.getByLabel("New password").all()) await field.fill("another long password");
  await other.getByRole("button", { name: "Change password" }).click();
  await expect(other.locator("#password output")).toContainText("Changed");

  await page.locator("#user-night summary").click();
  await page.getByRole("button", { name: "Disable night" }).click();
  await expect(other).toHaveURL(/sign-in/);
  await other.close();

  await page.getByLabel("Token name").fill("historian");
  await page.getByRole("button", { name: "Create token" }).click();
  await page.getByRole("button", { name: "Revoke historian" }).click();
  await expect(page.locator("#token-historian")).toHaveCount(0);
});

test("markup in a description, an area or a reason stays text everywhere", async ({ page, site, modules }) => {
  const markup = `<img class=planted src=x onerror=alert(1)>&amp;'</td>`;
  await modules.set("discrete_input", 0, "1 1");
  await site.addUser("both", "operator", "maintenance");
  const server = await site.run(
    feedValve(modules.place).replace(/^(description|area|DESC_EFFECT1) = .*/gm, `$1 = "${markup}"`),
  );
  const showsText = async (part) => {
    await expect(page.locator(part)).toContainText(markup);
    await expect(page.locator(".planted")).toHaveCount(0);
  };
  await signIn(page, server, "both", "/blocks/ESD1");
  expect((await command(page, "Reset"))[0]).toContain(markup);
  await command(page, "Grant force permit", markup);
  await modules.set("discrete_input", 0, 0);
  for (const part of ["#face-why", "#face-overrides q", "#latest-alarm", "#matrix"]) await showsText(part);
  await page.keyboard.press("/");
  await page.keyboard.type("ESD");
  await showsText("#search-results");

  for (const path of ["/", "/overrides", "/journal", "/trips", `/search?q=${encodeURIComponent(markup)}`, "/alarms"]) {
    await visit(page, server, path);
    await showsText("main");
  }
  await page.locator("#alarm-ZS101").getByRole("button", { name: "Shelve" }).click();
  await showsText("#shelve-title");
  await page.locator("#shelve-reason").fill(markup);
  await page.keyboard.press("Enter");
  await showsText("#shelved .prose");
  await isLive(page);
});
