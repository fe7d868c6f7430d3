// jco reads every string that credbay passes in with a plain `new TextDecoder()`, which drops a byte
// order mark at its start. Keys and values must arrive exactly, so such decoders are made to keep it.

const decode = TextDecoder.prototype.decode;
const exact = new TextDecoder("utf-8", { ignoreBOM: true });

TextDecoder.prototype.decode = function (input, options) {
  const isPlain = this.encoding === "utf-8" && !this.fatal;
  // A decoder that has been given options may hold half a character from its last call.
  if (options) Object.assign(this, { hasState: true });
  return decode.call(isPlain && !("hasState" in this) ? exact : this, input, options);
};
