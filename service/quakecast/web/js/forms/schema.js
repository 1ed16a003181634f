// Reading the service's OpenAPI document, from which the forms are made.

import { get } from "../api.js";
import { label } from "../words.js";
import { knowSetting, onScreen } from "./messages.js";

let [reading, described] = [null, null];

/** Return a setting's label: the title that it declares, or else its name in words. */
export function titleOf(name, { title }) {
  return !title || title.toLowerCase() === name.replaceAll("_", " ").toLowerCase() ? label(name) : title;
}

function knowSettings(node, seen) {
  if (!node || typeof node !== "object" || seen.has(node)) return;
  seen.add(node);
  if (node.$ref) knowSettings(described.components.schemas[node.$ref.split("/").pop()], seen);
  for (const [name, property] of Object.entries(node.properties ?? {})) knowSetting(name, titleOf(name, property ?? {}));
  for (const inner of Object.values(node)) knowSettings(inner, seen);
}

async function read() {
  described = await get("/openapi.json");
  knowSettings(Object.values(described.paths).flatMap(Object.values).map((operation) => operation.requestBody), new Set());
  return described;
}

/** Until this is read, messages keep the service's names for settings. */
export const openApi = () =>
  (reading ??= read().catch((error) => {
    reading = null;
    throw error;
  }));

/** Return a schema with its reference followed, and with "or null" as a flag. */
export function resolved(schema) {
  if (schema.$ref) {
    const { $ref, ...own } = schema;
    return resolved({ ...described.components.schemas[$ref.split("/").pop()], ...own });
  }
  if (!schema.anyOf?.some((option) => option.type === "null")) return schema;
  const { anyOf, ...own } = schema;
  const options = anyOf.filter((option) => option.type !== "null");
  return { ...(options.length === 1 ? resolved(options[0]) : { anyOf: options }), ...own, nullable: true };
}

const contentOf = async (method, path) => (await openApi()).paths[path][method].requestBody.content["application/json"];

export const bodyOf = async (method, path) => resolved((await contentOf(method, path)).schema);
export const firstExampleOf = async (method, path) => Object.values((await contentOf(method, path)).examples)[0].value;

/** Return the shapes that a route's body may take, by the value of the field that tells them apart. */
export async function bodies(method, path) {
  const { discriminator } = await bodyOf(method, path);
  return new Map(Object.entries(discriminator.mapping).map(([tag, $ref]) => [tag, resolved({ $ref })]));
}

/** Return a route's query parameters as the properties of one object. */
export async function queryOf(method, path) {
  const query = (await openApi()).paths[path][method].parameters.filter((parameter) => parameter.in === "query");
  return { properties: Object.fromEntries(query.map(({ name, schema }) => [name, schema])) };
}

export const summaryOf = ({ description }) => description && onScreen(description.split("\n\n")[0]).replaceAll("`", "");
