// The key-value service's requests, and what their failures mean.

import * as session from "credbay:plugin/session@1.0.0";
import * as state from "credbay:plugin/state@1.0.0";

/** @import { Failure as IssueFailure } from "credbay:plugin/leases@1.0.0" */
/** @import { Context, Error as PluginError, Page, Problem } from "credbay:plugin/store@1.0.0" */

const ADDRESS = /^https?:\/\/[^/?#@\s]+(\/[^?#\s]*)?$/;
const TOKEN = /^[ -~]*$/;
const RATE_LIMITED = "rate-limited";
const MAX_RETRY_AFTER_SECONDS = 300;

/** Thrown to give credbay an error. Any other exception is a crash. */
export class Failure extends Error {
  /** @param {PluginError | Problem[] | IssueFailure} payload */
  constructor(payload) {
    super();
    this.payload = payload;
  }
}

/**
 * A setting's text, which is empty if it is unset.
 * @type {(context: Context, name: string) => string}
 */
function setting(context, name) {
  const value = context.settings.find((item) => item.name === name)?.value;
  return value?.tag === "text" ? value.val : "";
}

/**
 * What is wrong with the settings.
 * @type {(context: Context) => Problem[]}
 */
export function findProblems(context) {
  const problems = [];
  if (!ADDRESS.test(setting(context, "address"))) {
    problems.push({ setting: "address", message: "must be like https://secrets.example.com" });
  }
  return problems;
}

/**
 * The error for a status. It leaves out the body, which could hold a secret.
 * @type {(status: number) => PluginError}
 */
function refusal(status) {
  const message = `the service answered with status ${status}`;
  if ([401, 403].includes(status)) return { tag: "denied", val: `${message}: check the token` };
  if ([400, 413, 414].includes(status)) return { tag: "invalid", val: message };
  if (status === 429 || status >= 500) return { tag: "unavailable", val: message };
  return { tag: "other", val: `${message}: check the address` };
}

/** @returns {never} */
export function unexpected() {
  throw new Failure({ tag: "other", val: "the service's answer is not the JSON that was expected" });
}

/**
 * @param {Error} error
 * @returns {never}
 */
function unreachable(error) {
  throw new Failure({ tag: "unavailable", val: `the service can't be reached: ${error.message}` });
}

/**
 * Keeps later calls, in any process, from asking before the service is ready.
 * @type {(retryAfter: string) => void}
 */
function rememberRateLimit(retryAfter) {
  if (!/^\d+$/.test(retryAfter)) return;
  const seconds = Math.min(Number(retryAfter), MAX_RETRY_AFTER_SECONDS);
  session.put(RATE_LIMITED, "yes", BigInt(seconds * 1000));
}

/** The service that a store's settings name. */
export class Client {
  /** @param {Context} context */
  constructor(context) {
    const [problem] = findProblems(context);
    if (problem) throw new Failure({ tag: "invalid", val: `${problem.setting} ${problem.message}` });
    this.address = setting(context, "address").replace(/\/+$/, "");
    this.token = "";
    // The state outlives a changed address, which must not get the old one's token.
    this.loginName = `token ${this.address}`;
  }

  /**
   * Keeps a token in the state, once the service has accepted it.
   * @type {(token: string) => Promise<void>}
   */
  async logIn(token) {
    if (!token || !TOKEN.test(token)) throw new Failure({ tag: "invalid", val: "the token must be one line of ASCII" });
    this.token = token;
    await this.listKeys(undefined);
    state.put(this.loginName, token, undefined);
  }

  logOut() {
    state.remove(this.loginName);
  }

  /**
   * The key's value, or null if the service says that there is none.
   * @type {(key: string) => Promise<string | null>}
   */
  async read(key) {
    const { value } = await this.request("GET", "secret", { key });
    return typeof value === "string" || value === null ? value : unexpected();
  }

  /** @type {(key: string, value: string) => Promise<void>} */
  async write(key, value) {
    await this.request("PUT", "secret", { key }, JSON.stringify({ value }));
  }

  /** @type {(key: string) => Promise<void>} */
  async delete(key) {
    await this.request("DELETE", "secret", { key });
  }

  /** @type {(cursor: string | undefined) => Promise<Page>} */
  async listKeys(cursor) {
    const { keys, next } = await this.request("GET", "keys", cursor === undefined ? {} : { cursor });
    if (!Array.isArray(keys) || (typeof next !== "string" && next !== null)) unexpected();
    return { keys, next: next ?? undefined };
  }

  /**
   * Sends a request, and returns the JSON of a successful answer.
   * @param {string} method
   * @param {string} path
   * @param {Record<string, string>} query
   * @param {string} [body]
   * @returns {Promise<Record<string, unknown>>}
   */
  async request(method, path, query, body) {
    if (session.get(RATE_LIMITED)) throw new Failure({ tag: "unavailable", val: "the service has asked for a pause" });
    const headers = new Headers({ "content-type": "application/json" });
    const token = this.token || state.get(this.loginName);
    if (token) headers.set("authorization", `Bearer ${token}`);
    const fields = Object.entries(query).map(([name, text]) => `${name}=${encodeURIComponent(text)}`);
    const url = `${this.address}/v1/${path}?${fields.join("&")}`;
    const response = await fetch(url, { method, headers, body }).catch(unreachable);
    if (response.status === 429) rememberRateLimit(response.headers.get("retry-after") ?? "");
    if (response.status !== 200) throw new Failure(refusal(response.status));
    return (await response.json().catch(unexpected)) ?? unexpected();
  }
}
