package credbay.gocd;

import java.io.IOException;
import java.io.InputStream;

/** Answers for the requests whose failure GoCD would handle badly. */
final class Fallback {
    private static final String[] SNAPSHOTS = {"icon", "metadata", "view"};

    private Fallback() {}

    /** What to tell GoCD about a request that failed, which may be the failure itself. */
    static Answer replace(String name, Answer failure) {
        boolean ours = name.startsWith("go.cd.secrets.") || name.startsWith("cd.go.secrets.");
        if (!ours || failure.responseCode() != 500) {
            return failure;
        }
        // GoCD saves a config as valid when validation fails to answer.
        if (name.endsWith(".validate")) {
            return failure.asFieldError();
        }
        // GoCD asks for these once. Without them it unloads the plugin, and stops encrypting its
        // secure fields.
        for (String snapshot : SNAPSHOTS) {
            if (name.endsWith(".get-" + snapshot)) {
                return snapshot(snapshot, failure);
            }
        }
        return failure;
    }

    private static Answer snapshot(String name, Answer failure) {
        try (InputStream in = Fallback.class.getResourceAsStream("/snapshot/" + name + ".json")) {
            String body = in == null ? null : new Lines(in, Framing.ANSWER_LIMIT).next();
            if (body == null) {
                return failure;
            }
            Log.warn("using the " + name + " saved at install time: " + failure.responseBody());
            return new Answer(200, body);
        } catch (IOException | RuntimeException unreadable) {
            return failure;
        }
    }
}
