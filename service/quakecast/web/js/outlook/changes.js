// The change stream. EventSource cannot send a key, so it is read with fetch.

import { pause, request } from "../api.js";

const [FIRST_RETRY_MS, LAST_RETRY_MS] = [1000, 30_000];

async function read(model, signal, changed, connected) {
  const answer = await request("GET", "/v1/changes/stream", { query: { model, cursor: "now" }, unasked: true, signal });
  const reader = answer.body.pipeThrough(new TextDecoderStream()).getReader();
  connected(true);
  // Forecasts may have come while no stream was open.
  changed();
  for (let unread = "", piece; !(piece = await reader.read()).done; ) {
    const events = (unread + piece.value).split("\n\n");
    unread = events.pop();
    if (events.some((event) => /^data:/m.test(event))) changed();
  }
}

const visibilityChange = (signal) => new Promise((resolve) => document.addEventListener("visibilitychange", resolve, { once: true, signal }));

/** Call `changed` whenever a model may have a new forecast, and `connected` with whether the stream is open. */
export async function followChanges(model, signal, changed, connected) {
  for (let retryMs = FIRST_RETRY_MS; !signal.aborted; ) {
    // A browser has six connections for all its tabs of a service, so a hidden tab gives its own up.
    while (document.hidden) await visibilityChange(signal);
    const [shown, opened] = [new AbortController(), Date.now()];
    const until = AbortSignal.any([signal, shown.signal]);
    visibilityChange(until).then(() => shown.abort());
    await read(model, until, changed, connected).catch(() => {});
    shown.abort();
    connected(false);
    retryMs = Date.now() - opened > LAST_RETRY_MS ? FIRST_RETRY_MS : retryMs;
    await pause(retryMs);
    retryMs = Math.min(LAST_RETRY_MS, 2 * retryMs);
  }
}
