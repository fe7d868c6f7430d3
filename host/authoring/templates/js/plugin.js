// The functions that credbay calls. Each call runs in a fresh engine, and may be async.
// A function fails by throwing a `Failure`.

import * as prompt from "credbay:plugin/prompt@1.0.0";
import { Client, Failure, findProblems } from "./client.js";
import { isIssuing } from "./leases.js";

/** @import { Action, Setting } from "credbay:plugin/actions@1.0.0" */
/** @import { Abilities, Context, Description, Entry, Page } from "credbay:plugin/store@1.0.0" */

/** The `store` interface of wit/plugin.wit. */
export const store = {
  /** @returns {Description} */
  describe() {
    return {
      name: "my-plugin",
      version: "0.1.0",
      summary: "Keeps secrets in an HTTP key-value service",
      settings: [
        {
          name: "address",
          label: "Address",
          help: "The URL of the service, such as https://secrets.example.com.",
          kind: "text",
          required: true,
          secret: false,
        },
        {
          name: "issue",
          label: "Issue tokens",
          help: "Whether each key is a role, for which the service issues a token.",
          kind: "boolean",
          required: false,
          secret: false,
        },
      ],
      // manifest.toml narrows this to the paths under /v1/.
      access: [{ tag: "http", val: { tag: "setting", val: "address" } }],
    };
  },

  /** @type {(context: Context) => Abilities} */
  validate(context) {
    const problems = findProblems(context);
    if (problems.length > 0) throw new Failure(problems);
    const keeps = !isIssuing(context);
    return { canSet: keeps, canDelete: keeps, canList: keeps };
  },

  /** @type {(context: Context) => Promise<string[]>} */
  async check(context) {
    await new Client(context).listKeys(undefined);
    return [];
  },

  /** @type {(context: Context, keys: string[]) => Promise<Entry[]>} */
  async get(context, keys) {
    const client = new Client(context);
    const entries = [];
    for (const key of keys) {
      const value = await client.read(key);
      if (value !== null) entries.push({ key, value });
    }
    return entries;
  },

  /** @type {(context: Context, keys: string[]) => Promise<string[]>} */
  async exists(context, keys) {
    if (isIssuing(context)) return keys;
    return (await store.get(context, keys)).map((entry) => entry.key);
  },

  /** @type {(context: Context, key: string, value: string) => Promise<void>} */
  async set(context, key, value) {
    await new Client(context).write(key, value);
  },

  /** @type {(context: Context, key: string) => Promise<void>} */
  async delete(context, key) {
    await new Client(context).delete(key);
  },

  /** @type {(context: Context, cursor: string | undefined) => Promise<Page>} */
  async listKeys(context, cursor) {
    return new Client(context).listKeys(cursor);
  },
};

/** The plugin's own commands, for `credbay action` and `credbay login`. */
export const actions = {
  /** @type {(context: Context) => Action[]} */
  listActions() {
    return [
      { name: "login", help: "Asks for a token and keeps it", parameters: [], changes: false },
      { name: "logout", help: "Forgets that token", parameters: [], changes: false },
    ];
  },

  /** @type {(context: Context, name: string, args: Setting[]) => Promise<string>} */
  async runAction(context, name) {
    const client = new Client(context);
    if (name === "login") {
      await client.logIn(prompt.ask("Token:", true));
      return "Logged in";
    }
    client.logOut();
    return "Logged out";
  },
};
