// What listens to a unit from outside: a control system, and a broker with a collector.

import { execFileSync, spawn } from "node:child_process";
import { randomInt } from "node:crypto";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { userInfo } from "node:os";
import { createInterface } from "node:readline";
import { test as base, expect } from "./index.js";
import { PYTHON } from "./modules.js";
import { ROOT } from "./server.js";

/** A loopback address of the test's own, so that a fixed port is free there, and stays so over a restart. */
export const ownAddress = () => `127.${randomInt(1, 255)}.${randomInt(1, 255)}.${randomInt(1, 255)}`;
export const MODBUS_PORT = 15020;
export const [PLAIN_PORT, TLS_PORT, CLIENT_CERTIFICATE_PORT] = [11883, 18883, 18884];

/** The plant at the head of a page of the manual. */
export const exampleIn = (page) => /```toml\n(.*?)```/s.exec(readFileSync(`${ROOT}docs/${page}.md`, "utf8"))[1];

export const metric = async (client, name) =>
  Number(new RegExp(`^firstout_${name} (.*)$`, "m").exec(await client.get("/metrics"))?.[1]);

/** Debian's Mosquitto, and a collector whose session outlives it. The account `unit` may write under `site/`. */
class Broker {
  host = ownAddress();
  /** All that the collector has received, as `{ topic, body }`. */
  messages = [];

  constructor(site) {
    this.site = site;
    const run = (program, args) => execFileSync(program, args.split(" "), { cwd: site.folder, stdio: "pipe" });
    const issue = (name, more = "") =>
      run(
        "openssl",
        `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=${name} -keyout ${name}.key -out ${name}.pem${more}`,
      );
    const signed = " -CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE";
    issue("ca");
    issue("stranger");
    issue("broker", `${signed} -addext subjectAltName=IP:${this.host}`);
    issue("unit", signed);
    site.write("accounts", "unit:pässword 1\ncollector:collector\n");
    run("mosquitto_passwd", "-U accounts");
    site.write("mqtt.password", "pässword 1\n");
    this.permit("site/#");
  }

  permit(topics) {
    this.site.write("rules", `user unit\ntopic write ${topics}\nuser collector\ntopic read #\n`);
  }

  /** The `[mqtt]` table that leads here. */
  table(port = TLS_PORT) {
    const security = port === PLAIN_PORT ? "tls = false" : 'ca_file = "ca.pem"';
    return `\n[mqtt]\nbroker = "${this.host}:${port}"\ntopic = "site/a"\nuser = "unit"\npassword_file = "mqtt.password"\n${security}\n`;
  }

  async #launch(settings) {
    const tls = "certfile broker.pem\nkeyfile broker.key\ncafile ca.pem";
    const config = `user ${userInfo().username}\npassword_file accounts\nacl_file rules\npersistence true
max_queued_messages 0\nset_tcp_nodelay true\nlog_dest stderr\nlog_type all\n${settings}
listener ${PLAIN_PORT} ${this.host}\nlistener ${TLS_PORT} ${this.host}\n${tls}
listener ${CLIENT_CERTIFICATE_PORT} ${this.host}\n${tls}\nrequire_certificate true\n`;
    const env = { ...process.env, PATH: `${process.env.PATH}:/usr/sbin` };
    this.child = spawn("mosquitto", ["-c", this.site.write("broker.conf", config)], { cwd: this.site.folder, env });
    [this.ended, this.log] = [once(this.child, "close"), ""];
    this.child.stderr.on("data", (text) => {
      this.log += text;
    });
    await expect.poll(() => this.log, { intervals: [10, 50] }).toMatch(/version \S+ running/);
  }

  #subscriber(args) {
    return ["-h", this.host, ...`-p ${PLAIN_PORT} -u collector -P collector -q 1 ${args}`.split(" ")];
  }

  async start(settings = "") {
    const session = this.#subscriber("-c -i collector -t site/# -v");
    if (!this.child) {
      // A clean stop saves the subscription, so from now on it is there before any unit can connect.
      await this.#launch("");
      execFileSync("mosquitto_sub", [...session, "-E"]);
      await this.stop("SIGTERM");
    }
    await this.#launch(settings);
    this.collector = spawn("mosquitto_sub", session);
    createInterface({ input: this.collector.stdout }).on("line", (line) => {
      const [, topic, payload] = /^(\S+) (.*)$/s.exec(line);
      this.messages.push({ topic, body: payload === "(null)" ? null : JSON.parse(payload) });
    });
  }

  async stop(signal = "SIGKILL") {
    this.collector?.kill("SIGKILL");
    this.child?.kill(signal);
    await this.ended;
  }

  on(subtopic) {
    return this.messages.filter(({ topic }) => topic === `site/a/${subtopic}`).map(({ body }) => body);
  }

  /** Waits until the newest message there matches. */
  shows(subtopic, body) {
    return expect.poll(() => this.on(subtopic).at(-1) ?? {}, { intervals: [20, 50] }).toMatchObject(body);
  }

  /** What someone who subscribes only now is given. */
  retained(subtopic) {
    const args = this.#subscriber(`-t site/a/${subtopic} --retained-only -C 1 -W 20`);
    return JSON.parse(execFileSync("mosquitto_sub", args));
  }

  /** The events in their order of arrival, without those that came again. */
  events() {
    const seen = new Set();
    return this.on("events").filter(({ instance, seq }) => !seen.has(instance + seq) && seen.add(instance + seq));
  }
}

export const test = base.extend({
  broker: async ({ site }, use) => {
    const broker = new Broker(site);
    await use(broker);
    await broker.stop();
  },

  /** Calls a method of pymodbus's client, connected to `dcs.host`. */
  // biome-ignore lint/correctness/noEmptyPattern: Playwright reads a fixture's needs from this pattern
  dcs: async ({}, use) => {
    const host = ownAddress();
    const args = [`${ROOT}tests/peers/pymodbus_client.py`, host, MODBUS_PORT];
    const child = spawn(PYTHON, args, { stdio: ["pipe", "pipe", "inherit"] });
    const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
    const call = async (method, named) => {
      child.stdin.write(`${JSON.stringify([method, named])}\n`);
      return JSON.parse((await lines.next()).value);
    };
    await use({ host, call, read: (table, address, count) => call(`read_${table}`, { address, count }) });
    child.kill("SIGKILL");
  },
});
