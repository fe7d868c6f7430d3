import js from "@eslint/js";
import globals from "globals";

export default [
  js.configs.recommended,
  {
    rules: { eqeqeq: "error", "no-var": "error", "prefer-const": "error" },
  },
  // A plugin runs in an engine with the web's APIs, and everything else in Node.js.
  { files: ["host/authoring/templates/**"], languageOptions: { globals: globals.serviceworker } },
  { ignores: ["host/authoring/templates/**"], languageOptions: { globals: globals.node } },
];
