// What bundle.config.js adds.

declare module "*.toml" {
  const text: string;
  export default text;
}

/** For each line of the bundle, the "FILE:LINE" that it came from, or "" if the bundler wrote it. */
declare const SOURCE_LINES: string[];
