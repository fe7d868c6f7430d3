// The variables and directories that the user has granted. The engine has no `process.env` or `fs`.

import { getEnvironment } from "wasi:cli/environment@0.2.12";
import { getDirectories } from "wasi:filesystem/preopens@0.2.12";
import { hasPayload } from "./crash.js";

/** @import { Descriptor } from "wasi:filesystem/types@0.2.12" */

const READ_SIZE = 65536n;

/** @type {(payload: { tag: "denied" | "other", val: string }) => Error} */
const failure = (payload) => Object.assign(new Error(), { payload });

/**
 * An environment variable, unless it is unset, empty or not granted.
 * @type {(name: string) => string | undefined}
 */
export function variable(name) {
  return getEnvironment().find(([found]) => found === name)?.[1] || undefined;
}

/**
 * The granted directory that holds an absolute path, and the rest of that path. The descriptor has all
 * of wasi:filesystem's methods, such as `readDirectory`, `renameAt` and `unlinkFileAt`.
 * @type {(path: string) => [Descriptor, string]}
 */
export function locate(path) {
  const innermostFirst = getDirectories().sort(([, a], [, b]) => b.length - a.length);
  for (const [directory, at] of innermostFirst) {
    const prefix = at.replace(/\/?$/, "/");
    if (path.startsWith(prefix)) return [directory, path.slice(prefix.length)];
  }
  throw failure({ tag: "denied", val: `${path} is in no granted directory` });
}

/**
 * A file's bytes, or null if its directory is granted and has no such file.
 * @type {(path: string) => Uint8Array | null}
 */
export function readFile(path) {
  const [directory, name] = locate(path);
  try {
    const file = directory.openAt({ symlinkFollow: true }, name, {}, { read: true });
    const bytes = new Uint8Array(Number(file.stat().size));
    let length = 0;
    while (length < bytes.length) {
      const [chunk] = file.read(READ_SIZE, BigInt(length));
      if (chunk.length === 0) break;
      bytes.set(chunk.subarray(0, bytes.length - length), length);
      length += chunk.length;
    }
    return bytes.subarray(0, length);
  } catch (error) {
    if (errorCode(error) === "no-entry") return null;
    throw failure({ tag: "other", val: `can't read ${path}: ${errorCode(error)}` });
  }
}

/**
 * Replaces a whole file, or leaves it as it was.
 * @type {(path: string, bytes: Uint8Array) => void}
 */
export function writeFile(path, bytes) {
  const [directory, name] = locate(path);
  const temporary = `${name}.${crypto.randomUUID()}.tmp`;
  try {
    const file = directory.openAt({}, temporary, { create: true, exclusive: true }, { write: true });
    try {
      for (let length = 0; length < bytes.length; ) {
        length += Number(file.write(bytes.slice(length), BigInt(length)));
      }
      file.sync();
      directory.renameAt(temporary, directory, name);
    } catch (error) {
      directory.unlinkFileAt(temporary);
      throw error;
    }
  } catch (error) {
    throw failure({ tag: "other", val: `can't write ${path}: ${errorCode(error)}` });
  }
}

/**
 * WASI's name for a failure, such as "no-entry". Any other exception is thrown on.
 * @type {(error: unknown) => unknown}
 */
function errorCode(error) {
  if (hasPayload(error)) return error.payload;
  throw error;
}
