// Plants whose coils come On by themselves, for tests of how the server starts and ends.

import { expect } from "@playwright/test";

/** `place` is a serial port, or HOST:PORT. */
export const bus = (name, place) =>
  `[bus.${name}]\n${place.startsWith("/") ? `port = "${place}"\nbaud = 115200` : `tcp = "${place}"`}\n`;

export const device = (name, busName, unit, timeout = 1000) =>
  `[device.${name}]\nbus = "${busName}"\nunit = ${unit}\ntimeout_ms = ${timeout}\nstale_ms = 60000\n`;

export const valve = (tag, deviceName, coil) =>
  `[block.${tag}]\ntype = "LSDO"\nCAS_IN_D = 1\nIO_OUT = { device = "${deviceName}", coil = ${coil} }\n`;

/** One valve, XV1, that is On for as long as the server runs. */
export const openValve = (place, { coil = 0, unit = 1 } = {}) =>
  `[plant]\nname = "Valves"\nscan_ms = 20\n${bus("field", place)}${device("RIO", "field", unit)}${valve("XV1", "RIO", coil)}`;

/** A second bus whose port is not there, with the valve XV9. */
export const unpluggedValve = (site) =>
  bus("unplugged", `${site.folder}/no-port`) + device("FAR", "unplugged", 1) + valve("XV9", "FAR", 4);

export const comesOn = (modules, coil = 0, unit = 1) =>
  expect.poll(() => modules.coil(coil, unit), { intervals: [20, 50, 100] }).toBe(1);

/** A server whose valve is On. */
export async function runOpenValve(site, modules, options) {
  const plant = site.write("plant.toml", openValve(modules.place));
  const server = await site.start(["run", plant, "--data", site.data], undefined, options);
  await comesOn(modules);
  return server;
}
