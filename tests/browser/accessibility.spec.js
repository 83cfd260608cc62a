// Every page, every tab of every type of faceplate, and every dialog, in the middle of a trip.

import axe from "axe-core";
import { button, signIn, visit } from "../support/browser.js";
import { alarmsOf, test } from "../support/demo.js";
import { expect } from "../support/index.js";

const PAGES = [
  "/",
  "/unit?area=Reactor",
  "/matrix/ESD-1",
  "/matrix/FG-300",
  "/alarms",
  "/overrides",
  "/trips",
  "/effects",
  "/proof-tests",
  "/journal",
  "/diagnostics",
  "/search?q=pt",
  "/account",
  "/nowhere",
];

async function upsetEverything({ operator, maintenance, upset }) {
  await maintenance.command("LSHH-102.BYPASS_PERMIT", 1, "Calibration");
  await maintenance.command("LSHH-102.BYPASS1", 1, "Calibration");
  for (const id of ["transmitter-failed", "emergency-stop", "gas"]) await upset(id);
  await operator.sees("XV-103.PV_D", 0);
  const { id } = (await alarmsOf(operator)).find((alarm) => alarm.tag === "FG-300");
  await operator.call("POST", "alarms/shelve", { ids: [id], seconds: 600, reason: "Detector test" });
}

/** Calls `check` on each view in turn. */
async function tour(page, reactor, check) {
  const { server, operator } = reactor;
  await upsetEverything(reactor);
  await page.goto(`${server.url}/sign-in?ended`);
  await check("sign-in");
  await signIn(page, server, "admin", "/accounts");
  await page.locator(".account summary").first().click();
  await check("accounts");
  await page.getByRole("button", { name: "Change role" }).click();
  await expect(page).toHaveURL(/sign-in\?next=[^&]*$/);
  await signIn(page, server, "operator");
  for (const path of PAGES) {
    await visit(page, server, path);
    await check(path);
  }

  const { id } = (await operator.get("trips")).trips.at(0);
  await visit(page, server, `/trips/${id}`);
  await check("a trip's report");

  const oneOfEachType = new Map((await operator.get("blocks")).blocks.map((block) => [block.type, block.tag]));
  // The test of roles checks that the demo has every type.
  expect(oneOfEachType.size).toBeGreaterThanOrEqual(15);
  for (const tag of oneOfEachType.values()) {
    await visit(page, server, `/blocks/${tag}`);
    for (const tab of await page.locator(".tabs a").all()) {
      await tab.click();
      await expect(tab).toHaveAttribute("aria-current", "page");
      await check(`${tag}, ${await tab.textContent()}`, ".faceplate");
    }
  }

  await visit(page, server, "/blocks/LSHH-102");
  await button(page, "Withdraw bypass permit").click();
  await expect(page.locator("#command .consequences")).toBeVisible();
  await check("the confirmation", "dialog[open]");
  await visit(page, server, "/alarms");
  await page.getByRole("button", { name: "Shelve", exact: true }).first().click();
  await check("shelving", "dialog[open]");
  await page.keyboard.press("Escape");
  await page.getByRole("button", { name: "Find a tag" }).click();
  await page.keyboard.type("pt");
  await expect(page.locator("#search-results a").first()).toBeVisible();
  await check("the search", "dialog[open]");
}

test("axe-core finds nothing in either theme, and no script fails", async ({ page, reactor }) => {
  test.slow();
  const faults = [];
  page.on("pageerror", (error) => faults.push(error.message));
  page.on("console", (message) => /Content Security Policy/.test(message.text()) && faults.push(message.text()));
  await tour(page, reactor, async (view, part = "html") => {
    if (!(await page.evaluate(() => "axe" in window))) await page.evaluate(axe.source);
    const found = await page.evaluate(async (part) => {
      const found = [];
      // The themes differ only in colour.
      for (const [theme, options] of [
        ["light", {}],
        ["dark", { runOnly: ["color-contrast", "link-in-text-block"] }],
      ]) {
        document.documentElement.dataset.theme = theme;
        const { violations } = await window.axe.run(part, { ...options, preload: false, resultTypes: ["violations"] });
        found.push(...violations.map(({ id, nodes }) => `${theme}, ${id}: ${nodes[0].html}`));
      }
      return found;
    }, part);
    faults.push(...found.map((fault) => `${view}: ${fault}`));
  });
  expect(faults).toEqual([]);
});

/** Blocks the pages' own font, and names the one that takes its place, whatever this machine would choose. */
async function fallBackTo(page, font) {
  await page.route("**/*.woff2", (route) => route.abort());
  await page.route("**/site.css", async (route) => {
    const response = await route.fetch();
    const styles = await response.text();
    expect(styles).toContain('"Segoe UI"');
    await route.fulfill({ response, body: styles.replace('"Segoe UI"', `"${font}"`) });
  });
}

test.describe("on a touch panel", () => {
  test.use({ viewport: { width: 1024, height: 768 }, hasTouch: true });

  for (const font of ["Inter", "DejaVu Sans"]) {
    test(`in ${font} every target is 44 px, no name is cut short, and nothing spills over`, async ({
      page,
      reactor,
    }) => {
      test.slow();
      if (font !== "Inter") await fallBackTo(page, font);
      const faults = [];
      await tour(page, reactor, async (view, part = "html") => {
        const found = await page.locator(part).evaluate(async (root) => {
          await document.fonts.ready;
          const isInSentence = (element) => element.matches(".hint a, p.inset a, .skip");
          const targets = [...root.querySelectorAll("a, button, input, select, summary")]
            .map((element) => element.closest("label") ?? element)
            .filter((element) => element.checkVisibility() && !isInSentence(element));
          const isSmall = (element) => {
            const { width, height } = element.getBoundingClientRect();
            return Math.min(width, height) < 43.5;
          };
          const frames = [
            ...document.querySelectorAll("html, main, .status-bar, .nav-bar, .user, .tabs, .scroll, .upsets, dialog"),
          ];
          return [
            ...targets
              .filter(isSmall)
              .map((element) => `small: ${element.outerHTML.slice(0, 120)}`)
              .slice(0, 5),
            ...[...root.querySelectorAll(".faceplate .what, .matrix .what, .matrix .name")]
              .filter((name) => name.scrollWidth > name.clientWidth + 1 || name.scrollHeight > name.clientHeight + 2)
              .map((name) => `cut short: ${name.textContent}`),
            ...frames
              .filter((frame) => frame.scrollWidth > frame.clientWidth)
              .map((frame) => `spills: ${frame.tagName} ${frame.className}`),
          ];
        });
        faults.push(...found.map((fault) => `${view}: ${fault}`));
      });
      expect(faults).toEqual([]);
    });
  }
});
