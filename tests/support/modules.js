// I/O modules played by pymodbus: units 1 and 2, on a pseudo-terminal or a loopback port.

import { spawn } from "node:child_process";
import { createInterface } from "node:readline";
import { ROOT } from "./server.js";

export const PYTHON = `${ROOT}target/venv/bin/python`;

/** `mode` is `rtu`, `tcp` or `rtu-over-tcp`; or `simulated` for Firstout's own modules, which have a watchdog. */
export async function startModules(mode = "rtu") {
  const [program, ...args] =
    mode === "simulated"
      ? [`${ROOT}target/debug/examples/simulated_modules`]
      : [PYTHON, `${ROOT}tests/peers/pymodbus_server.py`, mode];
  const child = spawn(program, args, { stdio: ["pipe", "pipe", "inherit"] });
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  const answer = async () => {
    const { value, done } = await lines.next();
    if (done) throw new Error("The modules ended; has tests/run installed them?");
    return value;
  };
  const ask = (line) => {
    child.stdin.write(`${line}\n`);
    return answer();
  };
  return {
    child,
    place: (await answer()).replace("ready ", ""),
    set: (table, address, value, unit = 1) => ask(`set ${unit} ${table} ${address} ${value}`),
    coil: async (address, unit = 1) => Number(await ask(`get ${unit} coil ${address}`)),
    /** These two only with pymodbus. */
    actAsCoupler: () => ask("coupler"),
    ignoreFunction: (code) => ask(`ignore ${code}`),
    /** Only when simulated. */
    silence: (unit, silent) => ask(`silence ${unit} ${Number(silent)}`),
    stop: () => child.kill("SIGKILL"),
  };
}
