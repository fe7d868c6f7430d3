// Run with ./test.sh.

import assert from "node:assert/strict";
import { beforeEach, test } from "node:test";
import { actions, store } from "../plugin.js";
import { http, prompt, reset, session, state } from "./fakes.js";

function context(address = "https://secrets.example") {
  return { settings: [{ name: "address", value: { tag: "text", val: address } }], timeLeftMs: 10_000n };
}

function assertGetFails(tag) {
  return assert.rejects(store.get(context(), ["key"]), (error) => error.payload.tag === tag);
}

beforeEach(reset);

test("get leaves out a key that the service calls absent", async () => {
  http.answers.push(Response.json({ value: "s3cret" }), Response.json({ value: null }));
  const entries = await store.get(context(), ["git:a.example", "absent"]);
  assert.deepEqual(entries, [{ key: "git:a.example", value: "s3cret" }]);
  assert.equal(http.requests[0].url, "https://secrets.example/v1/secret?key=git%3Aa.example");
});

test("a failure is never absence", async () => {
  http.answers.push(Response.json({ value: null }, { status: 404 }));
  await assertGetFails("other");
  http.answers.push(Response.json({}, { status: 403 }));
  await assertGetFails("denied");
  http.answers.push(new Error("connection refused"));
  await assertGetFails("unavailable");
});

test("a rate limit is kept in the session", async () => {
  http.answers.push(Response.json({}, { status: 429, headers: { "retry-after": "30" } }));
  await assertGetFails("unavailable");
  await assertGetFails("unavailable");
  assert.equal(http.requests.length, 1);
  assert.equal(session.lifetimesMs.get("rate-limited"), 30_000n);
});

test("a login is kept in the state for its own address", async () => {
  for (let count = 0; count < 3; count++) http.answers.push(Response.json({ keys: [], next: null }));
  prompt.typed.push("t0ken");
  await actions.runAction(context(), "login", []);
  await store.check(context());
  await store.check(context("https://other.example"));
  const sent = http.requests.map((request) => request.headers.get("authorization"));
  assert.deepEqual(sent, ["Bearer t0ken", "Bearer t0ken", null]);
  await actions.runAction(context(), "logout", []);
  assert.equal(state.values.size, 0);
});
