// The scan's priority, and what is said when it cannot keep its period. Nothing here measures speed.

import { execFileSync, spawnSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { expect, test } from "../support/index.js";
import { feedValve } from "../support/plants.js";

/** The names of the threads that have a real-time priority, or the nice value that stands in for one, the highest first. */
function realTimeThreads(server) {
  const tasks = `/proc/${server.run.child.pid}/task`;
  const threads = readdirSync(tasks).map((id) => {
    const [, name, rest] = /\((.*)\) (.*)/.exec(readFileSync(`${tasks}/${id}/stat`, "utf8"));
    const [nice, priority] = [16, 37].map((field) => Number(rest.split(" ")[field]));
    return { name, priority: nice >= 17 ? 59 - nice : priority };
  });
  const raised = threads.filter((thread) => thread.priority > 0).sort((a, b) => b.priority - a.priority);
  return raised.map((thread) => thread.name);
}

const REFUSED = "real-time priority was refused";
const isRealTimeAllowed = spawnSync("chrt", ["--fifo", "42", "true"]).status === 0;

function withStandInPriority(site) {
  const library = site.write("grant_priority.so", "");
  const source = fileURLToPath(new URL("../peers/grant_priority.c", import.meta.url));
  execFileSync("cc", ["-shared", "-fPIC", "-o", library, source]);
  return ["env", `LD_PRELOAD=${library}`];
}

async function runRealTime(site, modules, under) {
  const plant = site.write("plant.toml", feedValve(modules.place));
  const server = await site.start(["run", plant, "--data", site.data, "--realtime"], undefined, { under });
  const raised = realTimeThreads(server);
  return { raised, ...(await server.stop()) };
}

test("--realtime raises only what a trip passes through", async ({ site, modules }) => {
  expect(await runRealTime(site, modules, isRealTimeAllowed ? [] : withStandInPriority(site))).toMatchObject({
    status: 0,
    raised: ["guard", "bus field", "scan"],
    stderr: expect.not.stringContaining(REFUSED),
  });
});

test("--realtime without the right to it runs with a warning", async ({ site, modules }) => {
  const under = ["prlimit", "--rtprio=0"];
  // The limit does not bind root, so root gives up the capability too.
  if (isRealTimeAllowed && process.getuid() === 0)
    under.push("setpriv", "--bounding-set=-sys_nice", "--inh-caps=-sys_nice");
  expect(await runRealTime(site, modules, under)).toMatchObject({
    status: 0,
    raised: [],
    stderr: expect.stringContaining(REFUSED),
  });
});

test("repeated overruns are counted and raise an alarm", async ({ running: { server, operator } }) => {
  const alarmsAfterAFreeze = async () => {
    server.signal("SIGSTOP");
    await sleep(150);
    server.signal("SIGCONT");
    return (await operator.get("alarms")).alarms.map((alarm) => alarm.message).join("\n");
  };
  await expect.poll(alarmsAfterAFreeze, { intervals: [200], timeout: 60_000 }).toContain("keeps overrunning");
  expect(await operator.get("/metrics")).toMatch(/^firstout_scan_overruns_total [1-9]/m);
});
