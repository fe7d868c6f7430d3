package credbay.gocd;

import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** The lines that {@code credbay gocd serve} reads and writes. docs/gocd.md defines them. */
final class Framing {
    static final String GREETING = "credbay-gocd 1";
    /** credbay's own limit on an answer's JSON, and room for the ID and the code. */
    static final int ANSWER_LIMIT = (32 << 20) + 64;

    private static final Pattern NAME = Pattern.compile("[!-~]{1,200}");
    private static final Pattern ANSWER_HEAD = Pattern.compile("(\\d{1,18}) (\\d{3}) (?=[\\[{])");

    /** An answer, and the request that it belongs to. */
    static final class Addressed {
        final long id;
        final Answer answer;

        Addressed(long id, Answer answer) {
            this.id = id;
            this.answer = answer;
        }
    }

    private Framing() {}

    static boolean isName(String name) {
        return name != null && NAME.matcher(name).matches();
    }

    static byte[] request(long id, String name, String body) {
        StringBuilder line = new StringBuilder().append(id).append(' ').append(name).append(' ');
        for (char c : (body == null ? "" : body).toCharArray()) {
            if (c == '\n' || c == '\r') {
                // JSON treats all three alike: white space outside a string, an error inside one.
                line.append('\t');
            } else if (Character.isSurrogate(c)) {
                // Encoding would turn half a pair into '?', and so into another key.
                line.append("\\u").append(Integer.toHexString(c));
            } else {
                line.append(c);
            }
        }
        return line.append('\n').toString().getBytes(StandardCharsets.UTF_8);
    }

    static Addressed answer(String line) throws IOException {
        Matcher head = ANSWER_HEAD.matcher(line);
        if (!head.lookingAt()) {
            // The line may hold a secret, so it isn't quoted.
            throw new IOException("it wrote a line that is not an answer");
        }
        Answer answer = new Answer(Integer.parseInt(head.group(2)), line.substring(head.end()));
        return new Addressed(Long.parseLong(head.group(1)), answer);
    }
}
