// Reduces GitHub's REST and webhook descriptions to lines of "KEY<tab>JSON", without their prose,
// so that an unoptimised test parses only the lines that it uses.
import { readFileSync, renameSync, writeFileSync } from "node:fs";

const tools = process.argv[2];
const load = (name) =>
  JSON.parse(readFileSync(`${tools}/node_modules/@octokit/${name}/generated/api.github.com.json`));
const mapValues = (object, change) =>
  Object.fromEntries(Object.entries(object).map(([key, value]) => [key, change(value)]));

function reduce(schema, family) {
  if (typeof schema !== "object") return schema;
  if (schema.$ref) return { $ref: `${family} ${schema.$ref.split("/").pop()}` };
  const inner = (part) => reduce(part, family);
  const { type, nullable, format, required, maxLength, maxItems } = schema;
  return {
    type: type && [type].flat(),
    nullable: nullable || [type].flat().includes("null") || undefined,
    enum: schema.enum,
    format, required, maxLength, maxItems,
    properties: schema.properties && mapValues(schema.properties, inner),
    additionalProperties: inner(schema.additionalProperties),
    items: inner(schema.items),
    allOf: schema.allOf?.map(inner),
    // GitHub's alternatives overlap, so "exactly one" would refuse its own answers.
    anyOf: (schema.anyOf ?? schema.oneOf)?.map(inner),
  };
}

const [rest, hooks] = [load("openapi"), load("openapi-webhooks")];
const follow = (part) => part?.$ref?.split("/").slice(1).reduce((at, key) => at[key], rest) ?? part;
const content = (part, family) => reduce(follow(part)?.content?.["application/json"]?.schema, family) ?? null;
const lines = [];
const add = (key, value) => lines.push(`${key}\t${JSON.stringify(value)}\n`);

for (const [family, description] of Object.entries({ rest, hooks })) {
  for (const [name, schema] of Object.entries(description.components.schemas)) {
    add(`${family} ${name}`, reduce(schema, family));
  }
}
for (const [name, { post }] of Object.entries(hooks.webhooks)) {
  add(`webhook ${name}`, content(post.requestBody, "hooks"));
}
for (const [path, methods] of Object.entries(rest.paths)) {
  for (const [method, operation] of Object.entries(methods)) {
    const parameters = (operation.parameters ?? []).map(follow);
    const spanning = parameters.filter((parameter) => parameter["x-multi-segment"]);
    const template = spanning.reduce((text, { name }) => text.replace(`{${name}}`, `{*${name}}`), path);
    const query = parameters.filter((parameter) => parameter.in === "query");
    add(`route ${method.toUpperCase()} ${template}`, {
      id: operation.operationId,
      query: Object.fromEntries(query.map(({ name, schema }) => [name, reduce(schema, "rest")])),
      body: content(operation.requestBody, "rest"),
      needsBody: operation.requestBody?.required ?? false,
      responses: mapValues(operation.responses, (response) => content(response, "rest")),
    });
  }
}
writeFileSync(`${tools}/description.${process.pid}`, lines.join(""));
renameSync(`${tools}/description.${process.pid}`, `${tools}/github-description.tsv`);
