package credbay.gocd;

import java.io.BufferedInputStream;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.InputStream;
import java.nio.charset.StandardCharsets;

/** Reads UTF-8 lines in bounded memory, whatever the JVM's default charset is. */
final class Lines {
    private final InputStream in;
    private final int limit;
    private boolean whole;

    Lines(InputStream in, int limit) {
        this.in = new BufferedInputStream(in);
        this.limit = limit;
    }

    /** The next line, or the next piece of one that is over the limit; null at the end. */
    String next() throws IOException {
        ByteArrayOutputStream line = new ByteArrayOutputStream();
        int b = 0;
        while (line.size() <= limit && (b = in.read()) != -1 && b != '\n') {
            line.write(b);
        }
        whole = b == '\n';
        if (b == -1 && line.size() == 0) {
            return null;
        }
        return new String(line.toByteArray(), StandardCharsets.UTF_8);
    }

    /** Whether what {@link #next} last gave ended in a line feed. */
    boolean wasWhole() {
        return whole;
    }
}
