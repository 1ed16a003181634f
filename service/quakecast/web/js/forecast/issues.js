// Which of a model's issued forecasts an address names. Lists are in order of start, then of issue.

export const versionOf = (frame) => frame.provenance.model_version;

/** Return the forecast that the service would give for a time, or with no time the latest. There may be none. */
export function frameAt(list, time) {
  const at = Date.parse(time);
  const held = time == null ? list : list.filter((frame) => Date.parse(frame.valid_from) <= at && at < Date.parse(frame.valid_until));
  const newest = held.reduce((most, frame) => Math.max(most, versionOf(frame)), 0);
  return held.findLast((frame) => versionOf(frame) === newest);
}

/** Return the forecasts on either side of a time that has none. */
export function neighbours(list, time) {
  const before = (frame) => Date.parse(frame.valid_from) <= Date.parse(time);
  return [list.findLast(before), list.find((frame) => !before(frame))];
}

/**
 * Return the `frame` that is asked for, and the `list` to step through. That is of the forecasts in
 * force if the frame is one of them, and otherwise of one `version` of the model.
 */
export function locate(all, { time, version, issue }) {
  const inForce = all.filter((frame) => frame.in_force);
  const usual = { list: inForce, frame: frameAt(inForce, time), version: null };
  if (version == null) return usual;
  const own = all.filter((frame) => versionOf(frame) === Number(version));
  const named = time != null && frameAt(own.filter((frame) => frame.version === Number(issue)), time);
  // Of a period's issues, the one that is named stands, or the one in force, or the last.
  const ranked = [...own, ...own.filter((frame) => frame.in_force), ...(named ? [named] : [])];
  const list = [...new Map(ranked.map((frame) => [frame.valid_from + frame.valid_until, frame])).values()];
  const frame = named || frameAt(list, time);
  return frame && frame === usual.frame ? usual : { list, frame, version };
}
