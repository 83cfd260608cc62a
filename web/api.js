// Calls to the JSON API. A request is sent once: nothing is queued, and nothing is tried again.

const TIME_LIMIT_MS = 8000;

export class ApiError extends Error {
  /**
   * @param {number} status 0 when no answer came.
   * @param {string} message
   */
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

/**
 * @param {string} method
 * @param {string} path
 * @param {unknown} [body]
 * @returns {Promise<any>} The answer's JSON, if it has any.
 */
export async function call(method, path, body) {
  const content =
    body === undefined ? {} : { headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  const silence = () => {
    throw new ApiError(0, "The server did not answer. Check what happened before you try again.");
  };
  const response = await fetch(path, { method, signal: AbortSignal.timeout(TIME_LIMIT_MS), ...content }).catch(silence);
  const isJson = response.headers.get("Content-Type")?.startsWith("application/json");
  // An answer that breaks off is no answer.
  const answer = isJson ? await response.json().catch(silence) : undefined;
  if (!response.ok) throw new ApiError(response.status, answer?.message ?? `The server answered ${response.status}.`);
  return answer;
}

/** @param {unknown} error */
export function messageOf(error) {
  return error instanceof Error ? error.message : String(error);
}

/** Signing out also closes the socket, which may be noticed first. */
let isSigningOut = false;

export function goToSignIn() {
  const next = encodeURIComponent(location.pathname + location.search);
  location.assign(`/sign-in?next=${next}${isSigningOut ? "" : "&ended"}`);
}

export function signOut() {
  isSigningOut = true;
  call("DELETE", "/api/v1/session").then(goToSignIn, goToSignIn);
}
