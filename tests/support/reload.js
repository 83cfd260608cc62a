// `firstout reload`, against a site's running server.

import { expect } from "@playwright/test";
import { firstout, launch } from "./server.js";

/** Saves `plant` over the site's file, and answers the question with `answer`. */
export function reload(site, plant, answer = "y", ...flags) {
  site.write("plant.toml", plant);
  return firstout(["reload", "--data", site.data, ...flags], { input: `${answer}\n` });
}

/** As `reload`, which must succeed. Gives what it printed. */
export async function reloaded(site, plant, ...flags) {
  const { status, stdout, stderr } = await reload(site, plant, "y", ...flags);
  expect(status, stderr).toBe(0);
  return stdout;
}

/** A reload that has shown its preview, and waits for `answer`. */
export async function proposed(site, plant) {
  const run = launch(["reload", site.write("plant.toml", plant), "--data", site.data]);
  const asked = (times) => expect.poll(() => run.stderr.split("[y/N]").length - 1).toBe(times);
  await asked(1);
  return { run, asked, answer: (text) => run.child.stdin.write(`${text}\n`) };
}
