// Writes an uncaught exception to stderr, with the files and lines of your source. The engine alone
// would name no frame of yours.

/// <reference path="./bundle.d.ts" />
/* global SOURCE_LINES */

const FRAME = /^(.*)@(?:.*\/)?component\.js:(\d+):\d+$/;

/**
 * Whether it is a `Failure`, or an error from one of the component's imports. Those come from another
 * realm, so `instanceof` doesn't recognize them.
 * @type {(error: unknown) => error is { payload: unknown }}
 */
export function hasPayload(error) {
  return typeof error === "object" && error !== null && "payload" in error;
}

/** @type {(error: unknown) => string} */
function describe(error) {
  const lines = [String(error)];
  for (const frame of String(Object(error).stack ?? "").split("\n")) {
    const [, name, line] = FRAME.exec(frame) ?? [];
    const place = SOURCE_LINES[Number(line) - 1];
    if (place && !place.startsWith("sdk/crash.js:")) lines.push(`    at ${name || "<anonymous>"} (${place})`);
  }
  return lines.join("\n");
}

/**
 * The same functions, each of which reports an exception that isn't one of the contract's errors.
 * @param {Record<string, (...args: any[]) => unknown>} functions
 */
export function reportingCrashes(functions) {
  /** @type {(name: string) => (...args: unknown[]) => Promise<unknown>} */
  const wrap = (name) => async (...args) => {
    try {
      return await functions[name](...args);
    } catch (error) {
      if (hasPayload(error)) throw error;
      console.error(describe(error));
      // The bindings would take some thrown values, such as an array, for the function's own error.
      throw new Error("the exception above was not caught", { cause: error });
    }
  };
  return Object.fromEntries(Object.keys(functions).map((name) => [name, wrap(name)]));
}
