// The examples of docs/api.md, run as they stand there.

import { execFile } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { promisify } from "node:util";
import WebSocket from "ws";
import { expect, test } from "../support/index.js";
import { ROOT } from "../support/server.js";

const page = readFileSync(`${ROOT}docs/api.md`, "utf8");
const blocks = (language) =>
  [...page.matchAll(new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\`$`, "gms"))].map(([, text]) => text).join("");
const linesAfter = (mark, text) =>
  text
    .split("\n")
    .filter((line) => line.startsWith(mark))
    .map((line) => line.slice(mark.length));

test("the API page's examples print what it says they print", async ({ site }) => {
  const server = await site.demo();
  const viewer = await server.signIn("viewer");
  await viewer.sees("ESD-1.STATE1", "Ready to Reset");

  const script = blocks("sh");
  const options = { cwd: site.folder, env: { ...process.env, SERVER: server.url, no_proxy: "*" } };
  const { stdout } = await promisify(execFile)("bash", ["-euo", "pipefail", "-c", script], options);
  expect(stdout.trimEnd().split("\n")).toEqual(linesAfter("#> ", script));

  const headers = { authorization: `Bearer ${viewer.token}` };
  const socket = new WebSocket(`${server.url.replace("http", "ws")}/api/v1/live`, { headers });
  const shapes = new Map();
  const shape = (message) => [message.type, Object.keys(message)];
  socket.on("message", (text) => shapes.set(...shape(JSON.parse(text))));
  await once(socket, "open");
  socket.send(linesAfter("> ", blocks("text"))[0]);
  await expect
    .poll(() => shapes)
    .toEqual(new Map(linesAfter("< ", blocks("text")).map((line) => shape(JSON.parse(line)))));
  socket.terminate();
});
