// What the server tells systemd, heard on a real notification socket.

import { spawn } from "node:child_process";
import { join } from "node:path";
import { expect, test } from "../support/index.js";
import { PYTHON } from "../support/modules.js";

const LISTEN = `
import socket, sys
s = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
s.bind(sys.argv[1])
print("listening", flush=True)
while True: print(s.recv(999).decode().strip(), flush=True)`;

test("systemd hears that it is ready, then the scan's signs of life, then that it stops", async ({ site }) => {
  const address = join(site.folder, "notify");
  const listener = spawn(PYTHON, ["-c", LISTEN, address]);
  let heard = "";
  listener.stdout.on("data", (text) => {
    heard += text;
  });
  try {
    await expect.poll(() => heard).toBe("listening\n");
    const env = { ...process.env, NOTIFY_SOCKET: address, WATCHDOG_USEC: "400000" };
    const under = ["sh", "-c", 'WATCHDOG_PID=$$ exec "$@"', "sh"];
    const server = await site.start(["demo", "--data", site.data], undefined, { env, under });
    await expect.poll(() => heard).toMatch(/^listening\nREADY=1\n(WATCHDOG=1\n){3,}$/);
    await server.stop();
    await expect.poll(() => heard).toContain("STOPPING=1\n");
  } finally {
    listener.kill();
  }
});
