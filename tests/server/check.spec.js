import { readdirSync, readFileSync } from "node:fs";
import { expect, firstout, test } from "../support/index.js";
import { feedValve } from "../support/plants.js";
import { launch, ROOT } from "../support/server.js";

const PLANT = feedValve("/dev/ttyUSB0");
const check = (site, plant, ...flags) => firstout(["check", site.write("plant.toml", plant), ...flags]);
const lineOf = (text) => PLANT.slice(0, PLANT.indexOf(text)).split("\n").length;
const fingerprint = async (site, plant) => /^fingerprint ([0-9a-f]{16})$/m.exec((await check(site, plant)).stdout)[1];

test("every error comes in one run, with its line and a suggestion", async ({ site }) => {
  const slips = [
    ["timeout_ms", "timeout_m", "timeout_ms"],
    ['"ZS101.OUT_D"', '"ZS11.OUT_D"', "ZS101"],
    ["REQUIRE_RESET1", "REQUIRE_REST1", "REQUIRE_RESET1"],
    ['"ESD1.EFFECT1"', '"ESD1.EFECT1"', "EFFECT1"],
  ];
  const plant = slips.reduce((text, [right, wrong]) => text.replace(right, wrong), PLANT);
  const { status, stdout, stderr } = await check(site, plant.replaceAll("\n", "\r\n"));
  expect([status, stdout]).toEqual([2, ""]);
  for (const [right, , meant] of slips) {
    expect(stderr).toMatch(new RegExp(`plant.toml:${lineOf(right)}:\\d+: error: .*did you mean \`${meant}\``));
  }
  expect(stderr).toContain("4 errors");
});

test("a sound plant gets its warnings and its bus timing, and fails only when strict", async ({ site }) => {
  const plant = PLANT.replace("REQUIRE_RESET1 = true", "");
  const { status, stdout, stderr } = await check(site, plant);
  expect(status).toBe(0);
  expect(stdout).toMatch(/bus field .* cycle time [\d.]+ ms, worst input to output [\d.]+ ms/);
  expect(stderr).toMatch(/warning: .*re-energises with no reset/);
  expect(stderr).toMatch(/warning: RIO1.*watchdog/);
  expect((await check(site, plant, "--strict")).status).toBe(1);
});

test("a stale_ms that the line cannot meet is refused", async ({ site }) => {
  const { status, stderr } = await check(site, PLANT.replace("115200", "1200").replace("= 10000", "= 100"));
  expect([status, stderr]).toEqual([2, expect.stringMatching(`plant.toml:${lineOf("stale_ms")}:\\d+: error`)]);
});

test("the fingerprint follows the meaning, and not comments or how the file was saved", async ({ site }) => {
  const plant = PLANT.replace("kPa", "°C");
  const original = await fingerprint(site, plant);
  for (const same of [
    `\ufeff# A comment\n${plant.replaceAll(" = ", "=").replaceAll("\n", "\r\n")}`,
    Buffer.from(`\ufeff${plant}`, "utf16le"),
    Buffer.from(plant, "latin1"),
  ]) {
    expect(await fingerprint(site, same)).toBe(original);
  }
  expect(await fingerprint(site, plant.replace("[1, 2]", "[1]"))).not.toBe(original);
});

test("a file in a legacy code page gets a warning where it may have been misread", async ({ site }) => {
  const plant = PLANT.replace("kPa", "°C");
  expect((await check(site, plant)).stderr).not.toContain("UTF-8");
  expect((await check(site, Buffer.from(plant, "latin1"))).stderr).toMatch(
    new RegExp(`plant.toml:${lineOf("kPa")}:\\d+: warning: .*save it as UTF-8`),
  );
});

test("a user's own profile is read beside the plant, and its errors name its line", async ({ site }) => {
  const profile = readFileSync(`${ROOT}server/fieldbus/profiles/simulated.toml`, "utf8");
  const plant = PLANT.replace("unit = 1", 'unit = 1\nprofile = "own.toml"\nwatchdog_ms = 5000');
  site.write("own.toml", Buffer.from(`\ufeff${profile.replaceAll("\n", "\r\n")}`, "utf16le"));
  expect(await check(site, plant)).toMatchObject({ status: 0, stderr: expect.not.stringContaining("watchdog") });
  site.write("own.toml", profile.replace("restarted", "restated"));
  expect(await check(site, plant)).toMatchObject({ status: 2, stderr: expect.stringContaining("own.toml:2:") });
});

test("a missing, empty or binary file is a bad input", async ({ site }) => {
  for (const path of [`${site.folder}/none`, site.folder, site.write("empty", ""), site.write("binary", "a\0\0b")]) {
    expect(await firstout(["check", path])).toMatchObject({ status: 2, stderr: expect.stringContaining(path) });
  }
});

test("nobody reading the warnings is no reason to fail", async ({ site }) => {
  const run = launch(["check", site.write("plant.toml", PLANT)]);
  run.child.stderr.destroy();
  expect(await run.ended).toMatchObject({ status: 0, stdout: expect.stringContaining("fingerprint") });
});

test("as JSON, each problem has its name, line and tag, and an accepted warning no longer fails", async ({ site }) => {
  const json = async (plant) => {
    const { status, stdout } = await check(site, plant, "--json", "--strict");
    return { status, ...JSON.parse(stdout) };
  };
  const plant = PLANT.replace("REQUIRE_RESET1 = true", "").replace("unit = 1", 'watchdog = "manual"\nunit = 1');
  const reopens = { severity: "warning", name: "reopens", line: lineOf("CAS_IN_D") + 1, tag: "XV101" };
  expect(await json(plant)).toEqual({
    status: 1,
    problems: [{ ...reopens, message: expect.any(String) }],
    accepted: [],
  });

  const accepting = `${plant}accept = { reopens = "Restarts by design" }\n`;
  expect(await json(accepting)).toMatchObject({
    status: 0,
    problems: [],
    accepted: [{ ...reopens, reason: "Restarts by design" }],
  });
  expect(await fingerprint(site, accepting)).toBe(await fingerprint(site, plant));
  const cured = await check(site, `${accepting}REQUIRE_RESET = true\n`, "--strict");
  expect(cured).toMatchObject({
    status: 0,
    stderr: expect.stringContaining("accepts `reopens`, but has no such warning"),
  });

  expect(await json(PLANT.replace("CAS_IN_D", "CAS_IN"))).toMatchObject({
    status: 2,
    problems: [{ severity: "error", name: "invalid", line: lineOf("CAS_IN_D"), tag: "XV101" }],
  });
  const missing = await firstout(["check", `${site.folder}/none.toml`, "--json"]);
  expect([missing.status, JSON.parse(missing.stdout).problems[0].name]).toEqual([2, "unreadable"]);
});

test("the examples and the demo's plant have no warning that they do not accept", async () => {
  const examples = readdirSync(`${ROOT}examples`).map((name) => `examples/${name}/plant.toml`);
  for (const plant of [...examples, "server/src/control/demo/reactor.toml"]) {
    expect(await firstout(["check", "--strict", ROOT + plant]), plant).toMatchObject({ status: 0, stderr: "" });
  }
});
