// Short-lived tokens. credbay decides when to issue, renew and revoke them.

import { Client, Failure, unexpected } from "./client.js";

/** @import { Context, Error as PluginError, Lease, Lifetime, Terms } from "credbay:plugin/leases@1.0.0" */

const MIN_TTL_MS = 60_000n;

/** @type {(context: Context) => boolean} */
export function isIssuing(context) {
  return context.settings.some(({ name, value }) => name === "issue" && value.val === true);
}

/**
 * What an answer says of a lease, which is nothing once that has ended.
 * @type {(answer: Record<string, unknown>) => Lifetime | undefined}
 */
function lifetime({ ttl }) {
  if (typeof ttl !== "number") unexpected();
  return ttl > 0 ? { expiresAt: BigInt(Math.floor(Date.now() / 1000 + ttl)) } : undefined;
}

/** The `leases` interface of wit/leases.wit. */
export const leases = {
  /** @type {(context: Context, keys: string[]) => Terms | undefined} */
  getTerms(context, keys) {
    if (!isIssuing(context)) return undefined;
    return {
      offers: keys.map((key) => ({ key, credential: key })),
      sharing: "outside-runs",
      // It issues for any key, and any repository can name any host.
      servesHosts: false,
      canRevoke: true,
      minTtlMs: MIN_TTL_MS,
      addresses: [new Client(context).address],
    };
  },

  /** @type {(context: Context, key: string) => Promise<Lease>} */
  async issue(context, key) {
    try {
      const answer = await new Client(context).request("POST", "lease", { role: key });
      if (typeof answer.id !== "string" || typeof answer.token !== "string") unexpected();
      return { value: answer.token, id: answer.id, lifetime: lifetime(answer) ?? unexpected() };
    } catch (thrown) {
      if (!(thrown instanceof Failure)) throw thrown;
      const error = /** @type {PluginError} */ (thrown.payload);
      // Only a refusal shows that nothing was issued.
      throw new Failure({ error, mayHaveIssued: !["denied", "invalid"].includes(error.tag) });
    }
  },

  /** @type {(context: Context, id: string) => Promise<Lifetime | undefined>} */
  async inspect(context, id) {
    return lifetime(await new Client(context).request("GET", "lease", { id }));
  },

  /** @type {(context: Context, id: string) => Promise<Lifetime | undefined>} */
  async renew(context, id) {
    return lifetime(await new Client(context).request("PUT", "lease", { id }));
  },

  /** @type {(context: Context, id: string) => Promise<void>} */
  async revoke(context, id) {
    await new Client(context).request("DELETE", "lease", { id });
  },
};
