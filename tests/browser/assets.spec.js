import { readdirSync, readFileSync } from "node:fs";
import { expect, test } from "../support/index.js";
import { Client, ROOT } from "../support/server.js";

test("a page has one stylesheet, and only this version's assets are kept by the browser", async ({ running }) => {
  const client = new Client(running.server.url);
  const addresses = (await client.get("/sign-in")).match(/(?<=")\/(static|web)\/[^"]+/g);
  const caching = async (address) => {
    const { status, headers } = await client.call("GET", address);
    expect(status, address).toBe(200);
    return headers.get("cache-control");
  };
  for (const address of addresses) {
    expect(await caching(address)).toContain("immutable");
    expect(await caching(address.replace(/@\w+/, "@older"))).toBe("no-cache");
    expect(await caching(address.replace(/@\w+\//, ""))).toBe("no-cache");
  }

  const sheets = addresses.filter((address) => address.endsWith(".css"));
  expect(sheets).toHaveLength(1);
  const styles = await client.get(sheets[0]);
  expect(styles, "a browser ignores an import that follows a rule").not.toContain("@import");
  const parts = readdirSync(`${ROOT}static`).filter((name) => name.endsWith(".css") && name !== "site.css");
  expect(parts.filter((name) => !styles.includes(readFileSync(`${ROOT}static/${name}`, "utf8")))).toEqual([]);
});
