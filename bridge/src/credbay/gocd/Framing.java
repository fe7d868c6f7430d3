package credbay.gocd;

import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** The lines that {@code credbay gocd serve} reads and writes. docs/internals/gocd-protocol.md defines them. */
final class Framing {
    static final String GREETING = "credbay-gocd 1";
    /** credbay's own limit on an answer's JSON, and room for the ID and the code. */
    static final int ANSWER_LIMIT = (32 << 20) + 64;
    /** The bridge's own request, for how long an answer may take under credbay's present config. */
    static final String GET_TIMEOUT = "credbay.get-timeout";

    private static final Pattern SECONDS = Pattern.compile("\"seconds\":(\\d{1,9})\\b");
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
                // JSON treats a tab like a line end: as white space outside a string, and as an error inside one.
                line.append('\t');
            } else if (Character.isSurrogate(c)) {
                // UTF-8 would turn an unpaired surrogate into '?', and so name another key.
                line.append("\\u").append(Integer.toHexString(c));
            } else {
                line.append(c);
            }
        }
        return line.append('\n').toString().getBytes(StandardCharsets.UTF_8);
    }

    /** Reads the answer to {@link #GET_TIMEOUT}. Gives 0 for a failure. */
    static int seconds(Answer answer) {
        Matcher seconds = SECONDS.matcher(answer.responseBody());
        return answer.responseCode() == 200 && seconds.find() ? Integer.parseInt(seconds.group(1)) : 0;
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
