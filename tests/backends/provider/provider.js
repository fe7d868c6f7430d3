// A real OpenID Connect provider on loopback. It prints its port, and then obeys each line on stdin,
// answering with a line of JSON.

import { createServer } from "node:http";
import { createInterface } from "node:readline";
import process from "node:process";
import Provider, { errors } from "oidc-provider";

const EXCHANGE = "urn:ietf:params:oauth:grant-type:token-exchange";
const DEVICE = "urn:ietf:params:oauth:grant-type:device_code";

const server = createServer();
await new Promise((resolve) => server.listen({ port: 0, host: "127.0.0.1", backlog: 1024 }, resolve));

let seconds = 3600;
const grants = [];
let userCode = null;

const client = (fields) => ({ redirect_uris: [], response_types: [], ...fields });
const provider = new Provider(`http://127.0.0.1:${server.address().port}`, {
  clients: [
    client({ client_id: "ci:job", client_secret: "p+ss w%rd:1", grant_types: ["client_credentials", EXCHANGE] }),
    client({ client_id: "laptop", token_endpoint_auth_method: "none", grant_types: [DEVICE, "refresh_token", EXCHANGE] }),
    {
      client_id: "vault",
      client_secret: "vault-secret",
      application_type: "native",
      redirect_uris: ["http://localhost/oidc/callback"],
    },
  ],
  scopes: ["openid", "offline_access", "modules"],
  features: {
    clientCredentials: { enabled: true },
    deviceFlow: { enabled: true },
    devInteractions: { enabled: false },
    revocation: { enabled: true },
  },
  rotateRefreshToken: true,
  ttl: { AccessToken: () => seconds, ClientCredentials: () => seconds },
  findAccount: (_, accountId) => ({ accountId, claims: () => ({ sub: accountId }) }),
});

// The package authenticates the client, and leaves the exchange itself to its user.
const exchange = async (context) => {
  const { client, params } = context.oidc;
  if (params.subject_token !== "an.id.token" || !params.subject_token_type.endsWith(":id_token")) {
    throw new errors.InvalidGrant("the subject token is not trusted");
  }
  const token = new provider.ClientCredentials({ client });
  context.body = { access_token: await token.save(), expires_in: token.expiration, token_type: "Bearer" };
};
provider.registerGrantType(EXCHANGE, exchange, ["subject_token", "subject_token_type", "audience"]);
provider.on("grant.success", (context) => grants.push(context.oidc.params.grant_type));
provider.on("device_authorization.success", (_, body) => (userCode = body.user_code));

// This stands for the pages on which a person signs in and consents.
const interact = async (request, response) => {
  const { params } = await provider.interactionDetails(request, response);
  const grant = new provider.Grant({ accountId: "a-user", clientId: params.client_id });
  grant.addOIDCScope(params.scope);
  const result = { login: { accountId: "a-user" }, consent: { grantId: await grant.save() } };
  await provider.interactionFinished(request, response, result);
};
const serve = provider.callback();
server.on("request", (request, response) => (request.url.startsWith("/interaction/") ? interact : serve)(request, response));

const commands = {
  lifetime: (given) => (seconds = Number(given)),
  grants: () => grants.splice(0),
  works: async (token) => Boolean((await provider.AccessToken.find(token)) ?? (await provider.ClientCredentials.find(token))),
  // This does what a person does in the browser.
  async approve() {
    if (!userCode) return null;
    const code = await provider.DeviceCode.findByUserCode(userCode.replace("-", ""));
    const grant = new provider.Grant({ accountId: "a-user", clientId: "laptop" });
    grant.addOIDCScope(code.params.scope);
    await Object.assign(code, { accountId: "a-user", grantId: await grant.save(), scope: code.params.scope }).save();
    return userCode;
  },
};

process.stdout.write(`answer ${server.address().port}\n`);
for await (const line of createInterface({ input: process.stdin })) {
  const [command, argument] = line.split(" ");
  process.stdout.write(`answer ${JSON.stringify(await commands[command](argument))}\n`);
}
process.exit(0);
