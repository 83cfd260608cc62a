// The idle lock and signing out.

import { ApiError, call, goToSignIn, messageOf, signOut } from "./api.js";
import { byId, onAction } from "./dom.js";
import { afterShowing, refresh } from "./page.js";

const TOUCH_EVERY_MS = 30_000;

/** @returns {Promise<boolean>} Whether the user gave the right password. */
function unlock() {
  const dialog = byId("unlock-dialog", HTMLDialogElement);
  const [password, error] = [byId("unlock-password", HTMLInputElement), byId("unlock-error", HTMLElement)];
  [dialog.returnValue, error.textContent] = ["", ""];
  dialog.onsubmit = (event) => {
    event.preventDefault();
    call("POST", "/api/v1/session/unlock", { password: password.value }).then(
      () => dialog.close("unlocked"),
      (fault) => {
        error.textContent = messageOf(fault);
      },
    );
  };
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => {
      password.value = "";
      refresh();
      resolve(dialog.returnValue === "unlocked");
    };
  });
}

/**
 * A call that changes something. A locked session is asked for its password first, and then `mayGoOn`.
 * @param {string} method
 * @param {string} path
 * @param {unknown} [body]
 * @param {() => boolean} [mayGoOn]
 * @returns {Promise<any>}
 */
export async function act(method, path, body, mayGoOn = () => true) {
  try {
    return await call(method, path, body);
  } catch (error) {
    const status = error instanceof ApiError ? error.status : 0;
    if (status === 401) goToSignIn();
    if (status === 423 && (await unlock()) && mayGoOn()) return call(method, path, body);
    throw error;
  }
}

export function startSession() {
  onAction("unlock", unlock);
  onAction("sign-out", signOut);

  // Only a person's own input keeps commands unlocked; a page that merely stays live does not.
  let touchedAt = Number.NEGATIVE_INFINITY;
  for (const input of ["pointerdown", "keydown"]) {
    addEventListener(input, () => {
      if (performance.now() - touchedAt < TOUCH_EVERY_MS) return;
      touchedAt = performance.now();
      call("POST", "/api/v1/session/touch").catch(() => {});
    });
  }

  let lockTimer = 0;
  afterShowing(() => {
    clearTimeout(lockTimer);
    const seconds = Number(byId("who", HTMLElement).dataset.locksIn);
    if (seconds >= 0 && !document.getElementById("unlock")) {
      lockTimer = setTimeout(refresh, Math.min(seconds + 1, 3600) * 1000);
    }
  });
}
