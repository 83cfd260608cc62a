// Every relative link in the repository's Markdown files leads to a file, and every #anchor to a heading.

import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "@playwright/test";
import { ROOT } from "../support/server.js";

const GENERATED = [".git", "node_modules", "target", "test-results"];

const markdownFiles = (folder) =>
  readdirSync(join(ROOT, folder), { withFileTypes: true })
    .filter((entry) => !GENERATED.includes(entry.name))
    .flatMap((entry) => (entry.isDirectory() ? markdownFiles(join(folder, entry.name)) : join(folder, entry.name)))
    .filter((path) => path.endsWith(".md"));

const withoutCodeBlocks = (text) => text.replace(/^ *```.*?^ *```/gms, "");

/** The targets of inline links, images and link definitions, except those with a scheme such as `https:`. */
function relativeLinks(text) {
  const prose = withoutCodeBlocks(text).replace(/`[^`\n]*`/g, "");
  const links = [...prose.matchAll(/\]\(([^)\s]+)[^)]*\)|^\[[^\]]+\]: +(\S+)/gm)];
  return links.map(([, inline, defined]) => inline ?? defined).filter((link) => !/^[a-z]+:/i.test(link));
}

/** The anchors that GitHub gives the headings. A repeated heading gets "-1", "-2" and so on. */
function anchors(text) {
  const found = [];
  for (const [, heading] of withoutCodeBlocks(text).matchAll(/^#+ +(.*?)\s*$/gm)) {
    const words = heading.replace(/\]\([^)]*\)/g, "").toLowerCase();
    const name = words.replace(/[^\p{L}\p{N} _-]/gu, "").replaceAll(" ", "-");
    let anchor = name;
    for (let repeat = 1; found.includes(anchor); repeat++) anchor = `${name}-${repeat}`;
    found.push(anchor);
  }
  return found;
}

function resolves(page, link) {
  const [path, anchor] = link.split("#").map(decodeURIComponent);
  const target = path ? join(ROOT, dirname(page), path) : join(ROOT, page);
  if (!existsSync(target)) return false;
  return anchor === undefined || (target.endsWith(".md") && anchors(readFileSync(target, "utf8")).includes(anchor));
}

test("every relative link and anchor in the Markdown files resolves", () => {
  const links = markdownFiles(".").flatMap((page) =>
    relativeLinks(readFileSync(join(ROOT, page), "utf8")).map((link) => ({ page, link })),
  );

  expect(links.filter(({ page, link }) => !resolves(page, link))).toEqual([]);
  expect(links.length).toBeGreaterThan(100);
});

test("a missing file or heading is found", () => {
  expect(relativeLinks("[a](a.md#b) `[c](c.md)` [d](https://example.org)\n[e]: e.md")).toEqual(["a.md#b", "e.md"]);
  expect(anchors("# Why?\n```\n# Code\n```\n## The `off` flag\n## Why?")).toEqual(["why", "the-off-flag", "why-1"]);
  expect(resolves("docs/README.md", "no-such-page.md")).toBe(false);
  expect(resolves("docs/README.md", "glossary.md#no-such-heading")).toBe(false);
});
