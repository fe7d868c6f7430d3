// What credbay gives a plugin, in memory. Each export but `http` and `reset` stands in for the interface
// of its name.

/** The session or the state. Nothing expires: look at `lifetimesMs`. */
function storage() {
  const values = new Map();
  const lifetimesMs = new Map();
  return {
    values,
    lifetimesMs,
    get: (name) => values.get(name),
    names: () => [...values.keys()].sort(),
    put(name, value, lifetimeMs) {
      values.set(name, value);
      lifetimesMs.set(name, lifetimeMs);
    },
    remove: (name) => void values.delete(name),
    checkWritable() {},
    lock() {},
    unlock() {},
  };
}

export let http, session, state, prompt, programs, environment, preopens;

/** Starts every fake afresh. */
export function reset() {
  session = storage();
  state = storage();
  prompt = { typed: [], ask: () => prompt.typed.shift(), tell() {}, wait() {} };
  programs = { outputs: [], run: () => programs.outputs.shift() };
  environment = { variables: {}, getEnvironment: () => Object.entries(environment.variables) };
  preopens = { getDirectories: () => [] };

  // It records each request, and gives the answers that were queued, in order. An `Error` is thrown.
  http = { requests: [], answers: [] };
  globalThis.fetch = async (url, options) => {
    http.requests.push(new Request(url, options));
    const answer = http.answers.shift() ?? new Error(`no answer is queued for ${url}`);
    if (answer instanceof Error) throw answer;
    return answer;
  };
}

reset();
