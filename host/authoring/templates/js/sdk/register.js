// Makes Node.js resolve the component's imports, such as "credbay:plugin/state@1.0.0", to test/fakes.js.

import { register } from "node:module";
import { isMainThread } from "node:worker_threads";
import * as fakes from "../test/fakes.js";

// Node.js loads this file again, in a thread of its own, to call `resolve`.
if (isMainThread) register(import.meta.url);

export function resolve(specifier, context, nextResolve) {
  const name = /^(?:credbay|wasi):.*\/(.*)@/.exec(specifier)?.[1];
  if (!name) return nextResolve(specifier, context);
  if (!fakes[name]) throw new Error(`test/fakes.js exports no \`${name}\` to stand in for ${specifier}`);
  const functions = Object.keys(fakes[name]).filter((key) => typeof fakes[name][key] === "function");
  const source = [
    `import { ${name} as fake } from ${JSON.stringify(new URL("../test/fakes.js", import.meta.url))};`,
    ...functions.map((key) => `export const ${key} = (...args) => fake.${key}(...args);`),
  ];
  return { url: `data:text/javascript,${encodeURIComponent(source.join("\n"))}`, shortCircuit: true };
}
