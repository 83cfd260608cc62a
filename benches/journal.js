// Measures the journal through the real binary: a burst of events, the first page of each filter, and an export.
//
//   cargo build --profile dist && node benches/journal.js [RECORDS]
//
// RECORDS is 10,000,000 by default, which needs 5 GB in the temporary folder. It exits with 1 if a goal is missed.

import { execFileSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";

process.env.FIRSTOUT ??= fileURLToPath(new URL("../target/dist/firstout", import.meta.url));
const { firstout, PASSWORD, Server } = await import("../tests/support/server.js");

const RECORDS = Number(process.argv[2] ?? 10_000_000);
const [VOTERS, FLIPS] = [1000, 80];
const BURST_LIMIT_MS = 120_000;
if (!(Number.isInteger(RECORDS) && RECORDS >= 1000 && RECORDS <= 100_000_000)) throw new Error("RECORDS is 1e3 to 1e8");

/** A command sets a signal flipping in every scan, and each voter reports each flip. */
const PLANT = `
[plant]
name = "Burst"
scan_ms = 10
[block.GO]
type = "LSCEM"
CAUSE1 = 1
MATRIX = { EFFECT1 = [1] }
START_PERMIT1 = false
[block.FLIP]
type = "LSCALC"
IN1 = "GO.START_PERMIT1"
PROGRAM = "IF IN1 > 0 AND OUT2 < ${FLIPS} THEN OUT1 := 1 - OUT1; OUT2 := OUT2 + 1; END_IF;"
${Array.from({ length: VOTERS }, (_, n) => `[block.V-${n}]\ntype = "LSDVTR"\nIN_D1 = "FLIP.OUT1"`).join("\n")}`;

/** One a second from 2020 on, over 500 tags in 10 areas. The hashes are not a chain: nothing here verifies them. */
const FILL = `
PRAGMA synchronous = OFF; PRAGMA journal_mode = OFF; PRAGMA cache_size = -500000;
WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < ${RECORDS})
INSERT INTO events (time, scan, kind, path, message, user, "from", "to", tag, area, description, first_out, hash)
SELECT strftime('%Y-%m-%dT%H:%M:%fZ', 1577836800 + i, 'unixepoch'), i,
  CASE WHEN i % 997 = 0 THEN 'first_out' WHEN i % 50 = 1 THEN 'command' WHEN i % 7 = 0 THEN 'alert' ELSE 'state' END,
  'XV-' || (i % 500) || '.OUT_D_STATE', iif(i = 9, 'A needle', 'Feed valve ' || (i % 500) || ': Off - Ready to Reset'),
  iif(i % 50 = 1, 'user' || (i % 7), NULL), '"Off"', '"On"', 'XV-' || (i % 500), 'Area ' || (i % 10), 'Feed valve',
  iif(i % 997 = 0, '{"causes":[],"origin":"process"}', NULL), hex(randomblob(32))
FROM n;`;

const FILTERS = [
  "",
  "kind=command",
  "tag=XV-77",
  "user=user3",
  "area=Area 4&kind=alert",
  "since=2020-01-01T00:05:00Z&until=2020-01-01T01:00:00Z",
  "until=2020-02-01T00:00:00Z&tag=XV-77&kind=alert",
  "kind=first_out&tag=XV-77",
  "area=Area 4&tag=XV-77",
  "area=Area 4&user=user3&kind=state",
  "text=ready to reset",
  "text=needle",
  "text=needle&area=Area 9&since=2020-01-01T00:00:00Z",
];

function report(measure, figure, isMet, goal) {
  console.log(`${measure.padEnd(72)} ${figure.padStart(28)}  ${isMet ? "met" : "MISSED"} (${goal})`);
  if (!isMet) process.exitCode = 1;
}

async function burst(user) {
  const newest = async () => (await user.get("events?order=newest&limit=1")).events[0].seq;
  await sleep(1000);
  const [before, began] = [await newest(), performance.now()];
  await user.command("GO.START_PERMIT1", 1);
  while ((await newest()) - before < VOTERS * FLIPS) {
    if (performance.now() - began > BURST_LIMIT_MS) throw new Error("The burst was not all written");
    await sleep(20);
  }
  const rate = Math.round((VOTERS * FLIPS * 1000) / (performance.now() - began));
  report(`A burst of ${VOTERS * FLIPS} events, until all are durable`, `${rate} a second`, rate >= 20_000, "20,000");
}

async function firstPages(user) {
  for (const path of [...FILTERS.map((filter) => `/journal?${filter}`), "/trips", "/trips?show=unsigned"]) {
    const times = [];
    let page = "";
    for (let round = 0; round < 5; round++) {
      const began = performance.now();
      page = await user.get(path);
      times.push(performance.now() - began);
    }
    const partial = page.includes("Search further back") ? ", partial" : "";
    const worst = Math.max(...times);
    report(path, `${worst.toFixed(0)} ms at worst${partial}`, worst < 100, "100 ms");
  }
}

async function exportAll(server, user, format) {
  const status = `/proc/${server.run.child.pid}/status`;
  const headers = { authorization: `Bearer ${user.token}` };
  const resident = [];
  const watch = () => resident.push(Number(/VmRSS:\s*(\d+)/.exec(readFileSync(status, "utf8"))[1]) / 1024);
  const [watching, began] = [setInterval(watch, 20), performance.now()];
  let bytes = 0;
  const response = await fetch(`${server.url}/api/v1/journal/export?format=${format}`, { headers });
  for await (const chunk of response.body) bytes += chunk.length;
  clearInterval(watching);
  watch();
  const peak = (samples) => samples.reduce((a, b) => Math.max(a, b));
  const [early, all] = [peak(resident.slice(0, Math.ceil(resident.length / 10))), peak(resident)];
  const size = `${(bytes / 1e6).toFixed(0)} MB in ${((performance.now() - began) / 1000).toFixed(0)} s`;
  const figure = `${early.toFixed(0)} MiB, ${all.toFixed(0)} MiB`;
  report(`${format} export of ${size}: memory in its first tenth, and at most`, figure, all - early < 16, "flat");
}

const folder = mkdtempSync(join(tmpdir(), "firstout-bench-"));

async function withServer(data, prepare, measure) {
  const add = ["user", "add", "bench", "--role", "operator", "supervisor", "--data", data];
  await firstout(add, { input: `${PASSWORD}\n` });
  prepare();
  const server = new Server(["run", join(folder, "plant.toml"), "--data", data, "--idle-lock", "0"]);
  try {
    await measure(await (await server.ready()).signIn("bench"), server);
  } finally {
    await server.stop();
  }
}

try {
  writeFileSync(join(folder, "plant.toml"), PLANT);
  await withServer(join(folder, "burst"), () => {}, burst);
  console.log(`With ${RECORDS} records:`);
  const fill = () => execFileSync("sqlite3", [join(folder, "large", "firstout.db"), FILL]);
  await withServer(join(folder, "large"), fill, async (user, server) => {
    await firstPages(user);
    for (const format of ["csv", "xlsx"]) await exportAll(server, user, format);
  });
} finally {
  rmSync(folder, { recursive: true, force: true });
}
