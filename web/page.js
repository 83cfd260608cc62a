// Keeps the page's HTML as new as the server's revision, and moves the faceplate without loading a new page.

import { goToSignIn } from "./api.js";
import { byId } from "./dom.js";
import { morph } from "./morph.js";
import { localiseTimes, setClock } from "./times.js";

/** A busy plant must not keep a browser, or the server, doing nothing else. */
const PAUSE_MS = 150;
const TIME_LIMIT_MS = 8000;

/** Since when the page has been known to be out of date. */
let behindSince = /** @type {number | null} */ (null);
let isWanted = false;
let isFetching = false;
let revision = 0;
/** The pause between two fetches, while there is one. */
let pause = /** @type {{ until: number, end: () => void } | null} */ (null);
let isHurried = false;

/** @type {((page: HTMLElement) => void)[]} */
const preparations = [localiseTimes];

/**
 * Runs `prepare` on each new version of the page before it is shown, and on this one now.
 * @param {(page: HTMLElement) => void} prepare
 */
export function beforeShowing(prepare) {
  preparations.push(prepare);
  prepare(byId("page", HTMLElement));
}

/**
 * Calls `listener` after each change of the page, and once now.
 * @param {() => void} listener
 */
export function afterShowing(listener) {
  document.addEventListener("page-shown", listener);
  listener();
}

/** For how many milliseconds the page has been out of date. */
export function lag() {
  return behindSince === null ? 0 : performance.now() - behindSince;
}

export function isCurrent() {
  return behindSince === null;
}

/** @param {number} latest */
export function noteRevision(latest) {
  if (latest > revision) refresh();
  // A hidden tab's timers crawl, but its socket does not, and its alarms must still sound.
  if (pause && performance.now() > pause.until) pause.end();
}

/** @param {number} milliseconds */
async function rest(milliseconds) {
  await new Promise((resolve) => {
    pause = { until: performance.now() + milliseconds, end: () => resolve(undefined) };
    setTimeout(pause.end, milliseconds);
  });
  pause = null;
}

/** A person who has asked for another faceplate does not wait out the pause. */
function hurry() {
  isHurried = true;
  refresh();
  pause?.end();
}

export async function refresh() {
  behindSince ??= performance.now();
  isWanted = true;
  if (isFetching) return;
  isFetching = true;
  while (isWanted) {
    [isWanted, isHurried] = [false, false];
    const began = performance.now();
    if (await fetchAndShow().catch(() => false)) behindSince = isWanted ? began : null;
    else isWanted = true;
    if (!isHurried) await rest(Math.min(1000, Math.max(PAUSE_MS, performance.now() - began)));
  }
  isFetching = false;
}

/** @param {string} address */
export async function fetchPage(address) {
  const response = await fetch(address, {
    headers: { Accept: "text/html" },
    signal: AbortSignal.timeout(TIME_LIMIT_MS),
  });
  if (new URL(response.url).pathname === "/sign-in") goToSignIn();
  return new DOMParser().parseFromString(await response.text(), "text/html");
}

async function fetchAndShow() {
  const address = location.href;
  const fresh = await fetchPage(address);
  const page = fresh.getElementById("page");
  if (!page || address !== location.href) return false;
  adopt(page);
  document.title = fresh.title;
  const isAnotherPage = page.querySelector("h1")?.textContent !== document.querySelector("h1")?.textContent;
  morph(byId("page", HTMLElement), page);
  if (isAnotherPage) byId("main", HTMLElement).scrollTo(0, 0);
  document.dispatchEvent(new Event("page-shown"));
  return true;
}

/** @param {HTMLElement} page */
function adopt(page) {
  revision = Number(page.dataset.revision);
  if (page.dataset.url) history.replaceState(null, "", page.dataset.url);
  setClock(page);
  for (const prepare of preparations) prepare(page);
}

export function startPage() {
  adopt(byId("page", HTMLElement));
  addEventListener("popstate", hurry);
  document.addEventListener("click", (event) => {
    const link = event.target instanceof Element ? event.target.closest("a[data-dock]") : null;
    const isPlainClick = !(event.ctrlKey || event.metaKey || event.shiftKey || event.altKey);
    if (!(link instanceof HTMLAnchorElement) || !isPlainClick) return;
    event.preventDefault();
    history.pushState(null, "", link.href);
    hurry();
  });
  setInterval(() => document.querySelector("[data-refresh-each-second]") && refresh(), 1000);
}
