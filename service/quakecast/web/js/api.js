// The page's only way to the service: its public routes.

import { h } from "./dom.js";
import { onScreen } from "./forms/messages.js";
import { askForKey, key } from "./key.js";
import { sentence } from "./words.js";

const LONGEST_WAIT_SECONDS = 10;

export const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

/** route`/models/${name}` escapes what it is given. */
export const route = (parts, ...names) =>
  "/v1" + String.raw({ raw: parts }, ...names.map((name) => encodeURIComponent(name)));

function address(path, query = {}) {
  const url = new URL(path, location.origin);
  for (const [name, value] of Object.entries(query)) if (value != null) url.searchParams.set(name, value);
  return url;
}

async function problemOf(answer) {
  const detail = (await answer.json().catch(() => null))?.detail;
  const text = detail ? sentence(onScreen(String(detail))) : `The service answered with status ${answer.status}. Try again shortly.`;
  return Object.assign(new Error(text), { status: answer.status, detail: String(detail ?? "") });
}

/** Return the answer as `fetch` gives it, or throw the service's problem. */
export async function request(method, path, options = {}, waits = 2) {
  const { query, json, body, unasked, signal } = options;
  const sent = key();
  const headers = { ...options.headers, ...(sent && { Authorization: `Bearer ${sent}` }), ...(json && { "Content-Type": "application/json" }) };
  const answer = await fetch(address(path, query), { method, headers, signal, body: json ? JSON.stringify(json) : body }).catch(() => {
    signal?.throwIfAborted();
    throw new Error("The service cannot be reached. Check that it is running, then try again.");
  });
  if (answer.ok) return answer;
  const problem = await problemOf(answer);
  const again = (left) => request(method, path, options, left);
  if ([401, 403].includes(answer.status) && !unasked) {
    const reason = sent ? problem.message : "This service needs an API key for that.";
    if (key() !== sent || (await askForKey(reason))) return again(waits);
  }
  const seconds = Number(answer.headers.get("Retry-After") ?? NaN);
  if (answer.status === 429 && method === "GET" && waits && seconds <= LONGEST_WAIT_SECONDS) {
    await pause(1000 * seconds);
    return again(waits - 1);
  }
  throw problem;
}

export async function send(method, path, options) {
  const answer = await request(method, path, options);
  return answer.status === 204 ? null : answer.json();
}

export const get = (path, query) => send("GET", path, { query });

/** Read for a timer rather than for the user, who is then not asked for a key. */
export const getQuietly = (path, query) => send("GET", path, { query, unasked: true });

export async function getAll(path, member, query) {
  let page = await get(path, query);
  let items = page[member];
  while (page.next) {
    page = await get(page.next);
    items = items.concat(page[member]);
  }
  return items;
}

export function save(blob, name) {
  const href = URL.createObjectURL(blob);
  h("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** A plain link could not carry the key. */
export const download = async (path, query, name) => save(await (await request("GET", path, { query })).blob(), name);

/** Call `step` until the view is left or it returns null. It returns the milliseconds to wait. */
export async function poll(signal, step, waitMs = 0) {
  while (waitMs != null) {
    await pause(waitMs);
    if (signal.aborted) return;
    waitMs = document.hidden ? 1000 : await step();
  }
}

export const isActive = (job) => job.state === "queued" || job.state === "running";
