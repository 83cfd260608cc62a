import { readdirSync, readFileSync } from "node:fs";
import { expect, test } from "../support/index.js";
import { Client, ROOT } from "../support/server.js";

test("the pages bring their own font, for Latin, Cyrillic and Greek, with figures of one width", async ({
  page,
  running,
}) => {
  const fonts = [];
  page.on("response", (response) => response.url().endsWith(".woff2") && fonts.push(response.headers()));
  await page.goto(`${running.server.url}/sign-in`);
  const widths = await page.evaluate(async () => {
    const spans = ["1111", "8888", "Tür Łódź Давление Πίεση"].map((textContent) =>
      Object.assign(document.createElement("span"), { textContent }),
    );
    document.body.append(Object.assign(document.createElement("p"), { id: "sample" }));
    document.querySelector("#sample").append(...spans);
    await document.fonts.load("14px Inter", spans[2].textContent);
    return spans.map((span) => span.getBoundingClientRect().width);
  });
  expect(widths[0]).toBeCloseTo(widths[1], 1);

  const tools = await page.context().newCDPSession(page);
  const { root } = await tools.send("DOM.getDocument");
  await tools.send("CSS.enable");
  const { nodeId } = await tools.send("DOM.querySelector", { nodeId: root.nodeId, selector: "#sample :last-child" });
  const { fonts: used } = await tools.send("CSS.getPlatformFontsForNode", { nodeId });
  expect(new Set(used.map((font) => font.isCustomFont))).toEqual(new Set([true]));
  expect(fonts.length).toBeGreaterThanOrEqual(4);
  for (const headers of fonts) {
    expect(headers).toMatchObject({
      "content-type": "font/woff2",
      "cache-control": expect.stringContaining("immutable"),
    });
  }
});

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
