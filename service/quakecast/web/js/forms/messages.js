// The service's messages name fields and routes. On the page they name controls and views.

const known = new Map();

const ROUTES = [
  [/store it with PUT \/v1\/models\/\S+/, "set one up under Models"],
  [/create it with PUT \/v1\/catalogs\/\S+/, "add one under Catalogs"],
  [/GET \/v1\/jobs\S* lists/, "the Jobs view lists"],
  [/stop it first with POST \S+/, "press “Cancel the job” first"],
  [/GET \/v1\/catalogs\/([^/\s]+)\/feed says why/, "The page of catalog '$1' says why"],
  [/GET \/v1\/catalogs\/\S+\/events lists/, "“Download CSV” on the catalog's page lists"],
  [/GET \/v1\/catalogs\/\S+\/duplicates lists the pairs/, "“Likely duplicates” below lists them"],
  [/GET \/v1\/models\/\S+\/forecasts lists/, "the model's page lists"],
  [/with PUT \/v1\/catalogs\/\S+ or `[^`]+`, or set it to null/, "under “Coverage” on the catalog's page, or empty it"],
  [/(schedule it|set one) with PUT \/v1\/models\/\S+\/schedule/, "press “Schedule it” on the model's page"],
  [/set one with PUT \/v1\/catalogs\/\S+\/feed/, "choose an agency under Start"],
  [/POST (a forecast job|\{.*?\}) to \/v1\/jobs/, "run a forecast job under Jobs"],
  [/POST \/v1\/jobs with \{"type": "(\w+)".*?\}/, "run a $1 job under Jobs"],
  [/, or PUT this result's `config`/, ""],
  [/a forecast under \/v1\/gridded/i, "An uploaded CSEP grid"],
  [/no such field; check its spelling/g, "this kind has no such setting"],
  [/\bField required\b/g, "fill this in"],
  [/\bInput should\b/g, "it should"],
];

/** Note the label under which the forms show a setting. */
export const knowSetting = (name, text) => known.set(name, text);

// What stands in quotes is the user's own text. An apostrophe within a word opens no quote.
const TOKENS = /(?<!\w)'[^']*'|"[^"]*"|`\w+`|(?<![\w/.-])[a-z][a-z\d]*(?:_[a-z\d]+)+(?![\w/-])|(?<=\b(?:option|set|give) )[a-z]{3,}\b(?!_)/g;
// A finding starts with the path to its field, through the tags of any unions.
const FINDING = /(?<=^|; )([a-z][^\s:;']*(?:, [^\s:;']+)*): /g;

function control(path, labels) {
  const parts = path.split(".").filter((part) => labels.has(part));
  return parts.length ? `“${parts.map((part) => labels.get(part)).join(" › ")}”: ` : /^\w+$/.test(path) ? "" : `${path}: `;
}

/** Return a message with the page's own names for settings and routes. `own` gives one form's other labels. */
export function onScreen(message, own) {
  const labels = own ? new Map([...known, ...Object.entries(own)]) : known;
  const routed = ROUTES.reduce((text, [route, words]) => text.replace(route, words), message);
  const named = (token, text = labels.get(token.replaceAll("`", ""))) => (text ? `“${text}”` : token);
  return routed.replace(FINDING, (_, path) => control(path, labels)).replace(TOKENS, (token) => named(token));
}

/** Return the paths of the fields that a message's findings start with. */
export const fieldsNamed = (message) => [...message.matchAll(FINDING)].map(([, path]) => path.split(".").filter((part) => known.has(part)).join("."));
