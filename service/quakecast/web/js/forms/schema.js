// Reading the service's OpenAPI document, from which the forms are made.

import { get } from "../api.js";

let described = null;

const openApi = async () => (described ??= await get("/openapi.json"));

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

export const summaryOf = (schema) => schema.description?.split("\n\n")[0].replaceAll("`", "");
