// The address holds the view, as #/view?name=value. It never holds a key.

export function link(view, values = {}) {
  const query = new URLSearchParams(Object.entries(values).filter(([, value]) => value != null));
  const text = String(query).replaceAll("%2C", ",").replaceAll("%3A", ":");
  return `#/${view}${text && `?${text}`}`;
}

export function current() {
  const [, view, query] = location.hash.match(/^#\/(\w*)\??(.*)$/) ?? [];
  return { view: view || "map", values: Object.fromEntries(new URLSearchParams(query)) };
}

/** Record a change within the view, with no new step in the history. `state` outlives a reload, but is in no link. */
export function remember(changes, state = history.state) {
  const { view, values } = current();
  try {
    history.replaceState(state, "", link(view, { ...values, ...changes }));
  } catch {
    // Some browsers limit how often the address may change. The next change carries this one's state.
  }
}

export function go(view, values, { state = null, replace = false } = {}) {
  history[replace ? "replaceState" : "pushState"](state, "", link(view, values));
  dispatchEvent(new HashChangeEvent("hashchange"));
}

/** Return a list of so many numbers from the address, or null. */
export function numbers(text, length) {
  const found = text?.split(",").map(parseFloat);
  return found?.length === length && found.every(Number.isFinite) ? found : null;
}
