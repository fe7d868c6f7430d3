// What the component exports, as world.wit lists it.

export * from "./plugin.js";
