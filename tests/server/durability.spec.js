// The journal against a killed process, a locked database and a full disk.

import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, firstout, test } from "../support/index.js";
import { Client } from "../support/server.js";

const FORCE = ["ESD1.FORCE_EFFECT1", "Force Normal", "Testing the valve"];

const LOGIC_ALONE = `
[plant]
name = "Logic alone"
scan_ms = 2

[block.ESD1]
type = "LSCEM"
CAUSE1 = 1
MATRIX = { EFFECT1 = [1] }
`;

test("no confirmed command is lost or doubled by a hundred kills at random moments", async ({ site, random }) => {
  test.slow();
  await site.addUser("operator");
  let server = await site.run(LOGIC_ALONE);
  const { token } = await server.signIn("operator");
  const confirmed = [];
  for (let kill = 0; kill < 100; kill++) {
    const operator = new Client(server.url, token);
    let killed;
    for (let n = 0; ; n++) {
      const command = ["ESD1.START_PERMIT1", n % 2, `run ${kill}, command ${n}`];
      const answer = await operator
        .ask(...command)
        .then((offer) => operator.confirm(offer, ...command))
        .catch(() => null);
      if (!answer) break;
      if (answer.status === 200) confirmed.push({ seq: answer.body.seq, reason: command[2] });
      killed ??= sleep(random() * 40).then(() => server.stop("SIGKILL"));
    }
    await killed;
    server = await site.start(server.args);
  }
  await server.stop();

  const query = (sql) => JSON.parse(execFileSync("sqlite3", ["-json", join(site.data, "firstout.db"), sql]));
  const commands = query("SELECT seq, reason FROM events WHERE kind = 'command'");
  expect(confirmed.length).toBeGreaterThan(50);
  expect(commands).toEqual(expect.arrayContaining(confirmed));
  expect(new Set(commands.map(({ reason }) => reason)).size).toBe(commands.length);
  expect(query("SELECT seq FROM events WHERE message LIKE 'Unclean stop%'")).toHaveLength(100);
  expect(await firstout(["journal", "verify", "--data", site.data])).toMatchObject({ status: 0 });
});

/** Each makes the database unwritable, and gives back what mends it. */
const FAULTS = {
  async "the database locked"(site) {
    const holder = spawn("sqlite3", ["-bail", join(site.data, "firstout.db")], { stdio: ["pipe", "pipe", "inherit"] });
    holder.stdin.write(".timeout 20000\nBEGIN IMMEDIATE;\nSELECT 'locked';\n");
    await once(holder.stdout, "data");
    return () => holder.stdin.end();
  },
  async "the disk full"(_site, server) {
    const limit = (size) => execFileSync("prlimit", [`--pid=${server.run.child.pid}`, `--fsize=${size}:`]);
    limit(0);
    return () => limit("unlimited");
  },
};

for (const [fault, cause] of Object.entries(FAULTS)) {
  test(`with ${fault} trips and resets go on, forces are refused, and all is written afterwards`, async ({
    site,
    running: { server, operator },
    modules,
  }) => {
    await site.addUser("maintenance");
    const maintenance = await server.signIn("maintenance");
    await maintenance.command("ESD1.FORCE_PERMIT", 1, "Testing the valve");
    const forceAskedInTime = await maintenance.ask(...FORCE);
    const mend = await cause(site, server);
    try {
      await modules.set("discrete_input", 0, 0);
      await expect.poll(() => modules.coil(0)).toBe(0);
      await expect.poll(() => operator.get("/")).toContain("The journal cannot write");
      expect((await maintenance.ask(...FORCE)).status).toBe(503);
      expect((await maintenance.confirm(forceAskedInTime, ...FORCE)).status).toBe(503);
      const proofTest = { tag: "XV101", as_found: "pass", as_left: "pass" };
      expect((await maintenance.call("POST", "proof-tests", proofTest)).status).toBe(503);

      await modules.set("discrete_input", 0, 1);
      await operator.sees("ESD1.STATE1", "Ready to Reset");
      const reset = await operator.confirm(await operator.ask("ESD1.RESET1", 1), "ESD1.RESET1", 1);
      expect(reset).toMatchObject({ status: 202, body: { record: "pending" } });
      await expect.poll(() => modules.coil(0)).toBe(1);
      expect((await operator.get("trips")).trips).toEqual([]);
    } finally {
      mend();
    }

    await expect.poll(() => operator.events("kind=system&text=writing again")).toHaveLength(1);
    const [{ id }] = (await operator.get("trips")).trips;
    expect((await operator.get(`trips/${id}`)).effects).toMatchObject([{ resets: [{ user: "operator" }] }]);
    await maintenance.command(...FORCE);
    expect(await firstout(["journal", "verify", "--data", site.data])).toMatchObject({ status: 0 });
  });
}
