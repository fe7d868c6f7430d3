//! Values that a careless writer of scripts or .env files would break on.

pub const AWKWARD_VALUES: [&str; 16] = [
    "",
    " padded ",
    "it's",
    "\"quoted\"",
    "$(touch pwned) `touch pwned` ${HOME}",
    "'; touch pwned; '",
    "two\nlines\n",
    "crlf\r\nEOF\r\n",
    "x\nINJECTED=1\n",
    "back\\slash \\n",
    "ends\\",
    "double\\\\slash",
    "it's $HOME",
    "# no comment",
    "!! é \u{1b}[0m \u{2028}",
    "{\"key\":\"a\\nb\"}",
];
