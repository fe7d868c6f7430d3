// Added to the JavaScript template: a key `probe:NAME` reads what NAME reaches.

import { run } from "credbay:plugin/programs@1.0.0";
import { readFile, variable, writeFile } from "./sdk/system.js";

const probes = {
  "probe:variables": () => ["GRANTED", "WITHHELD"].map((name) => variable(name) ?? "unset").join(" "),
  "probe:directory"() {
    if (readFile("/data/missing") !== null) return "a missing file was read";
    writeFile("/data/note", new Uint8Array(100_000));
    return String(readFile("/data/note").length);
  },
  "probe:program": () => new TextDecoder().decode(run("greet", [["name", "you"]], new Uint8Array()).stdout).trim(),
  "probe:ungranted": () => run("other", [], new Uint8Array()),
  async "probe:crash"() {
    await null;
    throw new RangeError("a deliberate crash");
  },
  async "probe:crypto"() {
    const data = new Uint8Array(32).fill(1);
    const key = await crypto.subtle.importKey("raw", data, { name: "HMAC", hash: "SHA-256" }, false, ["sign"]);
    const results = [await crypto.subtle.digest("SHA-256", data), await crypto.subtle.sign("HMAC", key, data)];
    return `${results.map((result) => result.byteLength)} ${typeof crypto.subtle.generateKey}`;
  },
};

export function read(client, key) {
  return key.startsWith("probe:") ? probes[key]() : client.read(key);
}
