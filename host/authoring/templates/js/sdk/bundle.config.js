// Rolldown's options.

import { SourceMap } from "node:module";

/** The engine reads no source maps, so crash.js gets a table of where each line of the bundle came from. */
const sourceLines = {
  name: "source-lines",
  generateBundle(_options, bundle) {
    for (const [name, file] of Object.entries(bundle)) {
      if (file.type !== "chunk") {
        // jco refuses any file beside the code, and the map is one.
        if (name.endsWith(".map")) delete bundle[name];
        continue;
      }
      const map = new SourceMap(JSON.parse(file.map.toString()));
      const places = file.code.split("\n").map((text, line) => {
        const { generatedLine, originalSource, originalLine } = map.findEntry(line, text.length);
        if (generatedLine !== line || !originalSource) return "";
        return `${originalSource.replace(/^(\.\.\/)+/, "")}:${originalLine + 1}`;
      });
      file.code += `\nvar SOURCE_LINES = ${JSON.stringify(places)};\n`;
    }
  },
};

export default {
  // The WIT's interfaces are no packages: the component imports them.
  external: /^(credbay|wasi):/,
  moduleTypes: { ".toml": "text" },
  transform: { target: "es2022" },
  output: { sourcemap: "hidden" },
  plugins: [sourceLines],
};
