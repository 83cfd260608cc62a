// Measures the pages on a matrix of 151 causes by 64 effects: how soon one is live, and whether its memory stays flat
// under fast updates. Run `tests/run --install` once, then:
//
//   FIRSTOUT=target/dist/firstout node benches/pages.js [SECONDS]
//
// SECONDS is the length of the memory run: 600 by default, 3600 at most. It exits with 1 if a goal is missed.

import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { chromium } from "@playwright/test";
import config from "../tests/playwright.config.js";
import { signIn } from "../tests/support/browser.js";
import { startModules } from "../tests/support/modules.js";
import { largeMatrix } from "../tests/support/plants.js";
import { firstout, PASSWORD, Server } from "../tests/support/server.js";

const [CAUSES, EFFECTS] = [151, 64];
const LOADS = 10;
const LIVE_GOAL_MS = 1000;
const SAMPLES = 10;
const UPDATE_EVERY_MS = 50;
/** From the second sample, by when the code is compiled, to the last. */
const GROWTH_ALLOWED = { heap: 2 << 20, nodes: 1000, listeners: 10 };

/** From the start of each navigation until the frame after the page calls itself live. */
async function timesToLive(page, url) {
  await page.addInitScript(() => {
    const painted = () => requestAnimationFrame(() => setTimeout(() => (window.liveAt ??= performance.now())));
    document.addEventListener("link-changed", () => document.body.dataset.link === "live" && painted());
  });
  const times = [];
  for (let load = 0; load < LOADS; load++) {
    await page.goto(url);
    times.push(await (await page.waitForFunction(() => window.liveAt)).jsonValue());
  }
  return times.sort((a, b) => a - b);
}

/** Moves every transmitter on each tick, and trips or clears a cause on every fifth. */
async function stir(modules, until) {
  for (let tick = 0; performance.now() < until; tick++) {
    const readings = Array.from({ length: 15 }, (_, n) => Math.round(2000 + 1000 * Math.sin(tick / 40 + n)));
    await modules.set("input_register", 0, readings.join(" "));
    if (tick % 5 === 0) await modules.set("discrete_input", Math.floor(tick / 10) % CAUSES, tick % 10 === 0 ? 0 : 1);
    await sleep(UPDATE_EVERY_MS);
  }
}

async function memoryOverTime(page, modules, seconds) {
  const devtools = await page.context().newCDPSession(page);
  await devtools.send("Performance.enable");
  await page.evaluate(() => {
    window.counts = { redraws: 0, stale: 0 };
    document.addEventListener("page-shown", () => window.counts.redraws++);
    document.addEventListener("link-changed", () => document.body.dataset.link === "stale" && window.counts.stale++);
  });
  const samples = [];
  for (let sample = 1; sample <= SAMPLES; sample++) {
    await stir(modules, performance.now() + (1000 * seconds) / SAMPLES);
    // A copy of the page that is still on its way in is not a leak.
    await sleep(1500);
    for (const _ of [1, 2]) await devtools.send("HeapProfiler.collectGarbage");
    const { metrics } = await devtools.send("Performance.getMetrics");
    const [heap, nodes, listeners] = ["JSHeapUsedSize", "Nodes", "JSEventListeners"].map(
      (name) => metrics.find((metric) => metric.name === name).value,
    );
    samples.push({ heap, nodes, listeners, ...(await page.evaluate(() => window.counts)) });
  }
  return samples;
}

async function measure(page, server, modules, seconds) {
  await signIn(page, server, "viewer");
  const times = await timesToLive(page, `${server.url}/matrix/ESD`);
  const [median, worst] = [times[LOADS / 2], times[LOADS - 1]].map(Math.round);
  console.log(`${CAUSES} by ${EFFECTS} is live in ${median} ms (median), ${worst} ms (worst of ${LOADS})`);

  await page.goto(`${server.url}/blocks/C-10?on=ESD`);
  await page.waitForSelector(".trend canvas");
  const samples = await memoryOverTime(page, modules, seconds);
  console.table(samples);
  const growth = Object.keys(GROWTH_ALLOWED).map((name) => [name, samples.at(-1)[name] - samples[1][name]]);
  console.log(`Growth over ${seconds} s: ${growth.map((pair) => pair.join(" ")).join(", ")}`);
  const isFlat = growth.every(([name, amount]) => amount <= GROWTH_ALLOWED[name]);
  const { redraws, stale } = samples.at(-1);
  return worst <= LIVE_GOAL_MS && isFlat && redraws > 0 && stale === 0;
}

const seconds = Number(process.argv[2] ?? 600);
if (!(seconds >= 10 && seconds <= 3600)) {
  console.error("SECONDS is a number from 10 to 3600");
  process.exit(2);
}
const folder = mkdtempSync(join(tmpdir(), "firstout-bench-"));
const modules = await startModules();
let server;
let browser;
try {
  const [plant, data] = [join(folder, "plant.toml"), join(folder, "data")];
  await modules.set("discrete_input", 0, "1 ".repeat(CAUSES));
  writeFileSync(plant, largeMatrix(modules.place, CAUSES, EFFECTS));
  await firstout(["user", "add", "viewer", "--role", "viewer", "--data", data], { input: `${PASSWORD}\n` });
  server = await new Server(["run", plant, "--data", data]).ready();
  const { viewport, launchOptions } = config.projects.find((project) => project.name === "browser").use;
  browser = await chromium.launch(launchOptions);
  const isMet = await measure(await browser.newPage({ viewport }), server, modules, seconds);
  console.log(isMet ? "The goals are met." : "A goal is missed.");
  process.exitCode = isMet ? 0 : 1;
} finally {
  await browser?.close();
  await server?.stop();
  modules.stop();
  rmSync(folder, { recursive: true, force: true });
}
