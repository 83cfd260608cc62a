import { signIn } from "../support/browser.js";
import { expect, test } from "../support/index.js";

const MISTAKES = [
  ["/nowhere", 404, "mistyped"],
  ["/trips/", 404, "mistyped"],
  ["/block/XV101", 404, "mistyped"],
  ["/blocks/XV101/more", 404, "mistyped"],
  ["/trips/first", 400, "mistyped"],
  ["/trips/1/replay?scan=soon", 400, "mistyped"],
  ["/blocks/XV102", 404, "did you mean XV101"],
];

test("a mistaken address is explained on a live page, and to a program in JSON", async ({ page, running, modules }) => {
  await signIn(page, running.server, "operator", "/nowhere");
  for (const [path, status, words] of MISTAKES) {
    const answer = await page.request.get(running.server.url + path, { headers: { accept: "text/html" } });
    expect(answer.status(), path).toBe(status);
    expect(await answer.text(), path).toMatch(new RegExp(`<main.*${words}`, "s"));
  }
  expect(await running.operator.call("GET", "/nowhere")).toMatchObject({ status: 404, body: { error: "not_found" } });
  for (const path of ["nothing", "/nowhere"]) expect((await running.operator.call("POST", path)).status).toBe(404);

  await modules.set("discrete_input", 0, 0);
  await expect(page.locator("#count-trips")).toHaveText("1 tripped");
  await expect(page.getByRole("heading")).toHaveText("No such page");
});
