// Numbers, times and names as people read them. Times are always UTC.

export const DAY_MS = 86_400_000;
const YEAR_MS = 365.2425 * DAY_MS;
const UNITS = { km: "km", km2: "km²", deg: "degrees", years: "years", days: "days" };

export const day = (time) => time.slice(0, 10);
export const minute = (time) => time.slice(0, 16).replace("T", " ");
export const year = (time) => 1970 + Date.parse(time) / YEAR_MS;
export const timeOfYear = (years) => new Date(Math.round((years - 1970) * YEAR_MS)).toISOString();
export const count = (number) => number.toLocaleString("en");
export const plural = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
export const fixed = (number, digits = 2) => (number == null ? "–" : number.toFixed(digits).replace("-", "−"));

/** A date, with its time unless that is midnight. */
export const moment = (time) => (/T00:00(:00(\.0+)?)?Z$/.test(time) ? day(time) : minute(time));

/** Read a date, an ISO 8601 time or a decimal year, as the service does. Returns ISO 8601 in UTC, or null. */
export function parseTime(typed) {
  const text = typed?.trim() ?? "";
  const iso = (ms) => (Number.isNaN(ms) ? null : new Date(ms).toISOString().replace(".000", ""));
  if (/^[1-9]\d{3}(\.\d+)?$/.test(text)) {
    const [start, end] = [0, 1].map((more) => Date.UTC(Math.floor(text) + more, 0));
    return iso(Math.round(start + (text % 1) * (end - start)));
  }
  const [, date, clock = "00:00", zone = "Z"] = text.match(/^(\d{4}-\d\d(?:-\d\d)?)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?)(Z|[-+]\d\d:\d\d)?)?$/) ?? [];
  const whole = date?.padEnd(10, "-01");
  // Some browsers would take 30 February for 2 March.
  return iso(Date.parse(whole))?.startsWith(whole) ? iso(Date.parse(`${whole}T${clock}${zone}`)) : null;
}

export function period(start, end) {
  const words = Date.parse(end) - Date.parse(start) < 3 * DAY_MS ? minute : day;
  return `${words(start)} to ${words(end)}`;
}

export function duration(milliseconds) {
  const steps = [[YEAR_MS, "year"], [YEAR_MS / 12, "month"], [DAY_MS, "day"], [3.6e6, "hour"], [6e4, "minute"]];
  const [size, unit] = steps.find(([size]) => milliseconds >= 2 * size) ?? [1000, "second"];
  return plural(Math.max(0, Math.floor(milliseconds / size)), unit);
}

export const ago = (time) => `${duration(Date.now() - Date.parse(time))} ago`;

const raised = (exponent) => [...String(exponent)].map((digit) => "⁰¹²³⁴⁵⁶⁷⁸⁹"[digit] ?? "⁻").join("");

export function number(value, digits = 3) {
  if (value == null || Number.isNaN(value)) return "–";
  if (Math.abs(value) >= 1000) return count(Math.round(value)).replace("-", "−");
  if (value === 0 || Math.abs(value) >= 0.000995) return String(+value.toPrecision(digits)).replace("-", "−");
  const [mantissa, exponent] = value.toExponential(1).split("e");
  return `${+mantissa === 1 ? "" : `${+mantissa}×`}10${raised(+exponent)}`;
}

export const percent = (share, digits = 2) => (share == null ? "–" : `${number(100 * share, digits)}%`);
/** No chance reads as 0% or as 100%. */
export const chance = (share) => (share > 0.99 ? "over 99%" : share < 1e-5 ? "under 0.001%" : percent(share));
/** The least quoted magnitude that a lower edge includes: 5.0 for 4.95. */
export const quotedMag = (edge) => (Math.abs(Math.abs((edge * 10) % 1) - 0.5) < 1e-6 ? fixed(edge + 0.05, 1) : String(edge));
export const pValue = (p) => (p != null && p < 0.001 ? "<0.001" : fixed(p, 3));

export const degrees = (value, sides) => {
  const size = +Math.abs(value).toFixed(4);
  return `${size}°${size === 0 || size === 180 ? "" : sides[+(value < 0)]}`;
};
export const wrapped = (longitude) => longitude - 360 * Math.floor((longitude + 180) / 360);
export const placeName = ({ latitude, longitude }) => `${degrees(latitude, "NS")} ${degrees(wrapped(longitude), "EW")}`;

/** "max_depth_km" as "Max depth (km)". */
export function label(name) {
  const words = name.split("_");
  const unit = words.length > 1 && Object.hasOwn(UNITS, words.at(-1)) ? ` (${UNITS[words.pop()]})` : "";
  const text = words.join(" ").replace(/\b(etas|ppe|sup|eepas|roc|csep|auc)\b/g, (word) => word.toUpperCase());
  // A lone letter is a symbol, whose case matters.
  return (words[0].length > 1 ? text[0].toUpperCase() + text.slice(1) : text) + unit;
}

export const sentence = (text) => text[0].toUpperCase() + text.slice(1) + (/[.?!]$/.test(text) ? "" : ".");

export function earthquakeWords(event) {
  const depth = event.depth == null ? "" : `, ${Math.round(event.depth)} km deep`;
  return `M ${fixed(event.mag, 1)}, ${minute(event.time)}${depth}${event.place ? `, ${event.place}` : ""}`;
}
