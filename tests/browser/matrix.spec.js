import axe from "axe-core";
import { signIn } from "../support/browser.js";
import { expect, test } from "../support/index.js";
import { largeMatrix } from "../support/plants.js";

/** The effects above a cause's marks: by where they are drawn, and by the table's spans as a screen reader counts. */
function effectsOf(row) {
  const headings = [...row.closest("table").querySelectorAll("thead th:not([hidden])")];
  const numberOf = (heading) => Number(heading?.querySelector(".index")?.textContent);
  const middle = (element) => element.getBoundingClientRect().x + element.getBoundingClientRect().width / 2;
  const [drawn, spoken] = [[], []];
  let column = 0;
  for (const cell of row.querySelectorAll(":scope > :not([hidden])")) {
    if (cell.matches(".link, .active")) {
      drawn.push(numberOf(headings.find((heading) => Math.abs(middle(heading) - middle(cell)) < 2)));
      spoken.push(numberOf(headings[column]));
    }
    column += cell.colSpan;
  }
  return { drawn, spoken };
}

test("a matrix of 151 by 64 keeps each mark under its effect through a search and a trip", async ({
  page,
  site,
  modules,
}) => {
  await modules.set("discrete_input", 0, "1 ".repeat(151));
  await site.addUser("operator");
  // Cause 2 has gaps of every width, and one that is wider than a cell can span.
  const sparse = [1, 3, 6, 10, 15, 21, 28, 36, 45, 64];
  const plant = largeMatrix(modules.place, 151, 64).replace(/EFFECT(\d+) = \[([\d,]+)\]/g, (_, effect, causes) => {
    const others = causes.split(",").filter((cause) => cause !== "2");
    return `EFFECT${effect} = [${sparse.includes(Number(effect)) ? [2, ...others] : others}]`;
  });
  await signIn(page, await site.run(plant), "operator", "/matrix");
  const rows = page.locator("#matrix tbody tr:not([hidden])");
  const search = page.locator("#matrix-tools").getByLabel("Find in the matrix");
  const marksAreUnder = (effects) =>
    expect
      .poll(() => rows.filter({ hasText: /C-2 / }).evaluate(effectsOf))
      .toEqual({ drawn: effects, spoken: effects });
  await expect(rows).toHaveCount(151);
  await marksAreUnder(sparse);

  await search.fill("vessel 149");
  await expect(rows).toHaveText([/C-149/]);
  await search.fill("valve 1");
  await marksAreUnder([1, 10, 15]);
  await search.fill("");
  await marksAreUnder(sparse);

  await page.locator("#matrix-scroll").evaluate((frame) => frame.scrollTo(9999, 500));
  await expect(rows.nth(20).locator("th")).toBeInViewport({ ratio: 0.9 });
  await expect(page.locator("#matrix th.effect").last()).toBeInViewport({ ratio: 0.9 });

  await page.locator("#matrix-tools").getByLabel("Abnormal only").check();
  await expect(rows).toHaveCount(0);
  await modules.set("discrete_input", 1, 0);
  await expect(rows).toHaveText([/C-2 .*First out/s]);
  await marksAreUnder(sparse);
  await page.evaluate(axe.source);
  expect(await page.evaluate(async () => (await window.axe.run("#matrix", { preload: false })).violations)).toEqual([]);
});
