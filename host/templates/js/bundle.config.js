// Rolldown's options. The WIT's interfaces are no packages: the component imports them.
export default { external: /^(credbay|wasi):/, transform: { target: "es2022" } };
