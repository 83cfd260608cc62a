// The outlets follow an online change.

import { expect } from "../support/index.js";
import { exampleIn, MODBUS_PORT, ownAddress, test } from "../support/outlets.js";
import { reloaded } from "../support/reload.js";

const DESK = exampleIn("mqtt").split("[mqtt]")[0];
/** A block in front of the others moves every slot. */
const SHIFTED = DESK.replace("[block.ESD]", '[block.NEW]\ntype = "LSNOT"\n[block.ESD]');

test("the Modbus server starts, takes another map, moves and stops", async ({ site, dcs }) => {
  const table = (host, address) =>
    `[modbus_server]\nlisten = "${host}:${MODBUS_PORT}"\nregisters.${address} = "ESD.STATE1"`;
  const reads = (address, answer) =>
    expect.poll(() => dcs.read("input_registers", address, 1), { intervals: [50] }).toEqual(answer);
  const closed = { error: expect.stringContaining("Failed to connect") };
  await site.run(DESK);
  await reloaded(site, DESK + table(dcs.host, 0));
  await reads(0, [4]);
  await reloaded(site, SHIFTED + table(dcs.host, 1));
  expect(await dcs.read("input_registers", 1, 1)).toEqual([4]);
  expect(await dcs.read("input_registers", 0, 1)).toEqual({ exception: 2 });
  await reloaded(site, DESK + table(ownAddress(), 1));
  await reads(1, closed);
  await reloaded(site, DESK + table(dcs.host, 1));
  await reads(1, [4]);
  await reloaded(site, DESK);
  await reads(1, closed);
});

test("forwarding starts, follows the blocks on one connection, and says offline when it moves", async ({
  site,
  broker,
}) => {
  await broker.start();
  await site.run(DESK);
  await reloaded(site, DESK + broker.table());
  await broker.shows("status", { online: true });
  await reloaded(site, SHIFTED + broker.table());
  await broker.shows("blocks/NEW", { type: "LSNOT" });
  await reloaded(site, DESK + broker.table());
  await expect.poll(() => broker.on("blocks/NEW").at(-1)).toBe(null);
  expect(broker.on("status")).toHaveLength(1);

  await reloaded(site, DESK + broker.table().replace("site/a", "site/a/b"));
  await broker.shows("status", { online: false });
  await broker.shows("b/blocks/ESD", { values: { STATE1: "Ready to Reset" } });
  await broker.shows("b/status", { online: true });
  await reloaded(site, DESK);
  await broker.shows("b/status", { online: false });
});
