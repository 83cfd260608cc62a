import { faceplate, isLive, signIn } from "../support/browser.js";
import { expect, test } from "../support/index.js";
import { feedValve } from "../support/plants.js";
import { reloaded } from "../support/reload.js";

test("an open page follows an online change, and stays live when its block goes", async ({
  page,
  site,
  modules,
  running,
}) => {
  await modules.set("input_register", 0, 12000);
  await signIn(page, running.server, "operator", "/blocks/PT101");
  await expect(faceplate(page)).toContainText(/2,?000/);

  const plant = feedValve(modules.place);
  await reloaded(site, plant.replace("Reactor pressure", "Dome pressure").replace("[0, 4000]", "[0, 400]"));
  await expect(faceplate(page)).toContainText("Dome pressure");
  await modules.set("input_register", 0, 16000);
  await expect(faceplate(page)).toContainText("300");

  await reloaded(site, plant.replace("PT101", "PT-101"));
  await expect(page.getByRole("heading", { name: "No such block" })).toBeVisible();
  await isLive(page);
});
